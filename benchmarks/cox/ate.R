# Rscript ate.R FILE: riskRegression's adjusted risks on rotterdam at ten times, with their band.
suppressMessages({library(survival); library(riskRegression)})
data <- read.csv(commandArgs(TRUE)[1], stringsAsFactors = TRUE)
data$hormon <- factor(data$hormon)
used <- system.time({
  fit <- coxph(
    Surv(dtime, death) ~ hormon + age + meno + size + grade + nodes + pgr + er + chemo,
    data, ties = "breslow", x = TRUE, y = TRUE
  )
  result <- ate(fit, treatment = "hormon", data = data, times = 1:10 * 365.25, band = TRUE, verbose = FALSE)
})
cat(used[["user.self"]] + used[["sys.self"]], result$meanRisk$estimate[c(5, 15)])
