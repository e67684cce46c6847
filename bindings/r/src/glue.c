/* From R's objects to the C interface. The R code has made every number a double. */
#define R_NO_REMAP
#include <R.h>
#include <R_ext/Rdynload.h>
#include <Rinternals.h>
#include <conftube.h>

static void check(int status) {
  if (status != CONFTUBE_OK) Rf_errorcall(R_NilValue, "%s", conftube_last_error());
}

static conftube_matrix view(SEXP matrix) {
  conftube_matrix result = {REAL(matrix), Rf_nrows(matrix), Rf_ncols(matrix),
                            CONFTUBE_COLUMN_MAJOR};
  return result;
}

/* A list of coefficients, factor, error_factor and df. */
static conftube_fit view_fit(SEXP fit) {
  conftube_fit result = {view(VECTOR_ELT(fit, 0)), view(VECTOR_ELT(fit, 1)),
                         view(VECTOR_ELT(fit, 2)), Rf_asReal(VECTOR_ELT(fit, 3))};
  return result;
}

static void look_for_interrupt(void* unused) {
  (void)unused;
  R_CheckUserInterrupt();
}

/* R's check jumps away, which must not happen through the library's frames. */
static int interrupted(double done, void* context) {
  (void)done;
  return !R_ToplevelExec(look_for_interrupt, context);
}

/* A vector of level, tolerance, seed, threads, side, shape, method and future. */
static conftube_options read_options(SEXP values) {
  const double* v = REAL(values);
  conftube_options options;
  check(conftube_options_init(&options, sizeof options));
  options.level = v[0], options.tolerance = v[1], options.seed = (uint64_t)v[2];
  options.threads = (int)v[3], options.side = (int)v[4], options.shape = (int)v[5];
  options.method = (int)v[6], options.future = (int)v[7], options.progress = interrupted;
  return options;
}

static SEXP c_root_law(SEXP which, SEXP x, SEXP p, SEXP m, SEXP n) {
  int (*const laws[])(double, int, int, double, double*) = {
      conftube_largest_root_cdf, conftube_largest_root_sf, conftube_largest_root_ppf,
      conftube_largest_root_isf};
  SEXP out = PROTECT(Rf_duplicate(x));
  for (R_xlen_t i = 0; i < XLENGTH(x); ++i) {
    R_CheckUserInterrupt();
    if (!ISNAN(REAL(x)[i]))
      check(laws[Rf_asInteger(which)](REAL(x)[i], Rf_asInteger(p), Rf_asInteger(m), Rf_asReal(n),
                                      REAL(out) + i));
  }
  UNPROTECT(1);
  return out;
}

static SEXP c_root_draws(SEXP count, SEXP p, SEXP m, SEXP n, SEXP settings) {
  const conftube_options options = read_options(settings);
  SEXP out = PROTECT(Rf_allocVector(REALSXP, (R_xlen_t)Rf_asReal(count)));
  check(conftube_largest_root_rvs(XLENGTH(out), Rf_asInteger(p), Rf_asInteger(m), Rf_asReal(n),
                                  &options, REAL(out)));
  UNPROTECT(1);
  return out;
}

static SEXP c_least_squares(SEXP x, SEXP y, SEXP weights) {
  const conftube_matrix design = view(x), responses = view(y);
  const int k = Rf_ncols(x), p = Rf_ncols(y);
  SEXP out = PROTECT(Rf_allocVector(VECSXP, 4));
  SET_VECTOR_ELT(out, 0, Rf_allocMatrix(REALSXP, k, p));
  SET_VECTOR_ELT(out, 1, Rf_allocMatrix(REALSXP, k, k));
  SET_VECTOR_ELT(out, 2, Rf_allocMatrix(REALSXP, p, p));
  SET_VECTOR_ELT(out, 3, Rf_ScalarReal(Rf_nrows(x) - k));
  conftube_fit fit = view_fit(out);
  check(conftube_least_squares(&design, &responses, Rf_isNull(weights) ? NULL : REAL(weights), NULL,
                               &fit));
  UNPROTECT(1);
  return out;
}

static SEXP c_critical(SEXP solution, SEXP kinds, SEXP values, SEXP given, SEXP settings) {
  const conftube_options options = read_options(settings);
  const conftube_fit fit = view_fit(solution);
  const int count = LENGTH(kinds);
  conftube_domain* domains = (conftube_domain*)R_alloc(count, sizeof *domains);
  for (int i = 0; i < count; ++i)
    domains[i].kind = INTEGER(kinds)[i], domains[i].values = view(VECTOR_ELT(values, i));
  conftube_constant found;
  check(Rf_isNull(given)
            ? conftube_critical(&fit, domains, count, &options, &found)
            : conftube_level(&fit, domains, count, Rf_asReal(given), &options, &found));
  SEXP out = Rf_allocVector(REALSXP, 4);
  REAL(out)[0] = found.value, REAL(out)[1] = found.standard_error;
  REAL(out)[2] = found.level, REAL(out)[3] = (double)found.draws;
  return out;
}

static SEXP c_limits(SEXP solution, SEXP x, SEXP value, SEXP settings) {
  const conftube_options options = read_options(settings);
  const conftube_fit fit = view_fit(solution);
  const conftube_matrix rows = view(x);
  conftube_matrix parts[3];
  SEXP out = PROTECT(Rf_allocVector(VECSXP, 3));
  for (int i = 0; i < 3; ++i) {
    SET_VECTOR_ELT(out, i, Rf_allocMatrix(REALSXP, Rf_nrows(x), (int)fit.coefficients.columns));
    parts[i] = view(VECTOR_ELT(out, i));
  }
  check(conftube_band_limits(&fit, &rows, Rf_asReal(value), &options, parts, parts + 1, parts + 2));
  UNPROTECT(1);
  return out;
}

static SEXP c_tests(SEXP solution, SEXP l, SEXP settings) {
  const conftube_options options = read_options(settings);
  const conftube_fit fit = view_fit(solution);
  const conftube_matrix left = view(l);
  conftube_test tests[4];
  check(conftube_tests(&fit, &left, NULL, NULL, &options, tests));
  SEXP out = Rf_allocMatrix(REALSXP, 4, 7);
  for (int i = 0; i < 4; ++i) {
    const conftube_test t = tests[i];
    const double row[] = {t.statistic, t.f, t.df1, t.df2, t.p_approx, t.p, t.source};
    for (int j = 0; j < 7; ++j) REAL(out)[i + 4 * j] = row[j];
  }
  return out;
}

#define ROUTINE(name, arguments) {#name, (DL_FUNC)(void (*)(void))name, arguments}

void R_init_conftube(DllInfo* library) {
  static const R_CallMethodDef routines[] = {
      ROUTINE(c_root_law, 5), ROUTINE(c_root_draws, 5), ROUTINE(c_least_squares, 3),
      ROUTINE(c_critical, 5), ROUTINE(c_limits, 4),     ROUTINE(c_tests, 3),
      {NULL, NULL, 0}};
  R_registerRoutines(library, NULL, routines, NULL, NULL);
  R_useDynamicSymbols(library, FALSE);
}
