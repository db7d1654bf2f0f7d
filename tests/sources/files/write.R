# Writes the invented visits and series in this folder with each format's usual tool: Rscript write.R
library(haven)
visits <- data.frame(
  id = c("007", "007", "007", "7", "7", "Zoë", "Zoë"),
  visit = as.Date(c("2020-01-14", "2020-04-20", "2020-07-02", "2020-02-03", "2020-03-29", "1959-12-31", "1960-02-01")),
  status = c(0, 0, 1, 0, 0, 0, 2),
  marker = c(1.1, NA, 1234.25, 0.8, 0.1, -2.5, NA),
  dose = c(10, 20, 20, NA, 5, 100000000000, 0),
  ward = c("Île, north", NA, "south", "south", "say \"b\"", "x", "x")
)
series <- data.frame(date = as.Date(c("2001-01-01", "2001-02-01", "2001-03-01")), value = c(4.5, NA, 1234.25))
coded <- transform(visits, status = labelled(status, c(Alive = 0, Relapse = 1, Death = 2)))
for (name in c("visits", "series")) {
  plain <- get(name)
  labelled <- if (name == "visits") coded else plain
  write.csv(plain, paste0(name, ".csv"), row.names = FALSE)
  openxlsx::write.xlsx(list(Notes = data.frame(about = "Invented rows"), Data = plain), paste0(name, ".xlsx"), creator = "lmspark")
  write_dta(labelled, paste0(name, ".dta"))
  write_sav(labelled, paste0(name, ".sav"))
  write_xpt(plain, paste0(name, ".xpt"), version = 5)
  write_sas(plain, paste0(name, ".sas7bdat"))
  saveRDS(labelled, paste0(name, ".rds"))
  helper <- function() stop("no code in a file may run")
  save(helper, plain, file = paste0(name, ".rda"), compress = "xz")
}
factors <- transform(visits, status = factor(c("Alive", "Relapse", "Death")[status + 1]), ward = factor(ward))
factors$visit <- as.POSIXct(format(visits$visit), tz = "Asia/Tokyo")
saveRDS(factors, "factors.rds", version = 2)
save(visits, coded, file = "two.rda", compress = "bzip2")
