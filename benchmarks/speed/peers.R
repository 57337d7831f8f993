# CPU seconds that timereg and riskRegression take for a simultaneous band. Called by timings.py.
suppressMessages({
  library(survival)
  library(timereg)
  library(riskRegression)
})
args <- commandArgs(trailingOnly = TRUE)
data <- read.csv(args[3])
tau <- as.numeric(args[4])
n_sim <- as.integer(args[5])
times <- sort(data$time[data$status == 1 & data$time <= tau])
covariates <- grep("^x", names(data), value = TRUE)

band_from_coxph <- function(terms, type) {
  model <- reformulate(terms, quote(Surv(time, status)))
  fit <- do.call(coxph, list(model, data = data, x = TRUE, y = TRUE))
  point <- predictCox(fit, newdata = data[1, ], times = times, type = type, se = TRUE, iid = TRUE,
                      band = TRUE, confint = FALSE)
  stopifnot(!is.null(confint(point, n.sim = n_sim)[[paste0(type, ".lowerBand")]]))
}

tasks <- list(
  timereg = list(
    hazard = function() aalen(Surv(time, status) ~ 1, data, max.time = tau, n.sim = n_sim),
    incidence = function() {
      fit <- comp.risk(Event(time, status) ~ 1, data, cause = 1, times = times, n.sim = 0,
                       resample.iid = 1)
      predict(fit, X = 1, n.sim = n_sim)
    },
    Cox = function() {
      model <- reformulate(sprintf("prop(%s)", covariates), quote(Surv(time, status)))
      fit <- cox.aalen(model, data, max.time = tau, n.sim = 0, resample.iid = 1,
                       max.timepoint.sim = NULL)
      predict(fit, newdata = data[1, ], n.sim = n_sim)
    }
  ),
  riskRegression = list(
    hazard = function() band_from_coxph("1", "cumhazard"),
    Cox = function() band_from_coxph(covariates, "cumhazard")
  )
)
used <- system.time(tasks[[args[1]]][[args[2]]]())
cat(format(packageVersion(args[1])), used[["user.self"]] + used[["sys.self"]], "\n")
