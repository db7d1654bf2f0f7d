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

# Columns and neighbours of the kinds that R's packages make, beside four subjects.
library(lubridate)
subjects <- tibble::tibble(id = c("a", "b", "c", "d"), duration = 1:4, status = c(0, 1, 0, 1))
saveRDS(tibble::add_column(subjects,
  listed = labelled_spss(c(1, 99, 2, 98), c(Refused = 99), na_values = c(98, 99)),
  ranged = labelled_spss(c(1L, 90L, -1L, 89L), na_values = -1L, na_range = c(90, Inf)),
  worded = labelled_spss(c("x", "?", "y", NA), na_values = "?")
), "declared_missing.rds")
saveRDS(tibble::add_column(subjects,
  in_days = days(1:4),
  in_months = years(c(1, 0, 2, NA)) + months(1:4),
  part_days = days(1:4) + hours(12),
  in_hours = hours(1:4),
  exact = dminutes(1:4),
  difference = as.difftime(1:4, units = "weeks")
), "periods.rds")
saveRDS(
  tibble::tibble(id = subjects$id, duration = 1:4, status = labelled(c("A", "D", "A", "D"), c(Alive = "A", Dead = "D"))),
  "labelled_text.rds"
)
saveRDS(tibble::add_column(subjects,
  score = c(w = 1.5, x = NA, y = 3, z = 4),
  count = c(w = 1L, x = NA, y = 3L, z = 4L),
  seen = setNames(as.Date("2020-01-14") + 0:3, letters[1:4])
), "named.rds")
bytes <- c(first = as.raw(1), second = as.raw(255))
compiled <- compiler::cmpfun(function(x) if (x) stop("no code in a file may run") else as.raw(1))
save(bytes, compiled, subjects, file = "beside_raw.rda")
formulas <- data.frame(subjects, dose = paste0("B", 2:5, "*2"))
class(formulas$dose) <- "formula"
openxlsx::write.xlsx(formulas, "formulas.xlsx", creator = "lmspark")
