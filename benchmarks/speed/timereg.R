# Seconds that timereg takes for a simultaneous band. Called by timings.py.
suppressMessages(library(timereg))
args <- commandArgs(trailingOnly = TRUE)
data <- read.csv(args[2])
tau <- as.numeric(args[3])
n_sim <- as.integer(args[4])

tasks <- list(
  aalen = function() aalen(Surv(time, status) ~ 1, data, max.time = tau, n.sim = n_sim),
  incidence = function() {
    times <- sort(data$time[data$status == 1 & data$time <= tau])
    fit <- comp.risk(Event(time, status) ~ 1, data, cause = 1, times = times, n.sim = 0,
                     resample.iid = 1)
    predict(fit, X = 1, n.sim = n_sim)
  },
  cox = function() {
    covariates <- grep("^x", names(data), value = TRUE)
    model <- reformulate(sprintf("prop(%s)", covariates), quote(Surv(time, status)))
    fit <- cox.aalen(model, data, max.time = tau, n.sim = 0, resample.iid = 1,
                     max.timepoint.sim = NULL)
    predict(fit, newdata = data[1, ], n.sim = n_sim)
  }
)
cat(system.time(tasks[[args[1]]]())[["elapsed"]], "\n")
