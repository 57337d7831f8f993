# Copies four data sets from R's survival package. Run from this folder: Rscript make.R
library(survival)
save <- function(data, name) write.csv(data, gzfile(paste0(name, ".csv.gz")), row.names = FALSE)
shared <- c("hormon", "age", "meno", "size", "grade", "nodes", "pgr", "er")

# Recurrence or death. A death after the last check for recurrence is censored at that check.
early <- rotterdam$recur == 1 | rotterdam$rtime < rotterdam$dtime
rfs <- data.frame(days = rotterdam$rtime, event = ifelse(early, rotterdam$recur, rotterdam$death))
save(cbind(rfs, rotterdam[shared]), "rotterdam")
gbsg$size <- cut(gbsg$size, c(0, 20, 50, Inf), levels(rotterdam$size))
save(data.frame(days = gbsg$rfstime, event = gbsg$status, gbsg[shared]), "gbsg")

fate <- ifelse(mgus2$pstat == 1, "progression", ifelse(mgus2$death == 1, "death", "alive"))
save(data.frame(months = mgus2$ptime, fate, mgus2[c("id", "age", "sex", "futime", "death")]), "mgus2")

deaths <- subset(colon, etype == 2)
save(with(deaths, data.frame(
  days = time, died = status, arm = rx, age, sex = ifelse(sex == 1, "Men", "Women"),
  obstruct, adhere, extent, node4
)), "colon")
