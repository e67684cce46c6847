/* From R's objects to the C interface. The R code has made every number a double. */
#define R_NO_REMAP
#include <R.h>
#include <R_ext/Rdynload.h>
#include <Rinternals.h>
#include <conftube.h>
#include <setjmp.h>
#include <string.h>

/* R leaves by a long jump on an error or an interrupt, which must not pass through the core's
 * frames. So the jump is held while the core unwinds, and `check` then lets it go on. */
static SEXP held_jump;
static int is_jumping;

static void check(int status) {
  if (is_jumping) is_jumping = 0, R_ContinueUnwind(held_jump);
  if (status != CONFTUBE_OK) Rf_errorcall(R_NilValue, "%s", conftube_last_error());
}

static void hold(void* landing, Rboolean jump) {
  if (jump) longjmp(*(jmp_buf*)landing, 1);
}

static int guarded(SEXP (*work)(void*), void* data) {
  jmp_buf landing;
  if (setjmp(landing)) return is_jumping = 1;
  R_UnwindProtect(work, data, hold, &landing, held_jump);
  return 0;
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

static SEXP look_for_interrupt(void* unused) {
  (void)unused;
  R_CheckUserInterrupt();
  return R_NilValue;
}

static int interrupted(double done, void* context) {
  (void)done;
  return guarded(look_for_interrupt, context);
}

typedef struct {
  const conftube_matrix *places, *values;
  SEXP function;
} Call;

static SEXP evaluate(void* data) {
  const Call* call = data;
  const size_t count = call->values->rows * call->values->columns;
  SEXP places = PROTECT(Rf_allocMatrix(REALSXP, call->places->rows, call->places->columns));
  memcpy(REAL(places), call->places->data, XLENGTH(places) * sizeof(double));
  SEXP found = Rf_eval(PROTECT(Rf_lang2(call->function, places)), R_BaseEnv);
  if (!Rf_isReal(found) || (size_t)XLENGTH(found) != count)
    Rf_error("The rows have the wrong size.");
  memcpy(call->values->data, REAL(found), count * sizeof(double));
  UNPROTECT(2);
  return R_NilValue;
}

static int call_r(const conftube_matrix* places, const conftube_matrix* values, void* function) {
  Call call = {places, values, function};
  return guarded(evaluate, &call);
}

/* A list of axes, pieces, rows, landmarks and ellipsoid. An axis is its four numbers, its breaks
 * and its hints. */
static const conftube_curved* read_curved(SEXP list) {
  if (Rf_isNull(list)) return NULL;
  const int count = LENGTH(VECTOR_ELT(list, 0));
  conftube_axis* axes = (conftube_axis*)R_alloc(count, sizeof *axes);
  for (int j = 0; j < count; ++j) {
    SEXP axis = VECTOR_ELT(VECTOR_ELT(list, 0), j), breaks = VECTOR_ELT(axis, 1),
         hints = VECTOR_ELT(axis, 2);
    const double* v = REAL(VECTOR_ELT(axis, 0));
    axes[j] = (conftube_axis){
        v[0], v[1], v[2], v[3], REAL(breaks), REAL(hints), XLENGTH(breaks), XLENGTH(hints)};
  }
  conftube_curved* curved = (conftube_curved*)R_alloc(1, sizeof *curved);
  *curved = (conftube_curved){sizeof *curved,
                              axes,
                              count,
                              Rf_asInteger(VECTOR_ELT(list, 1)),
                              call_r,
                              VECTOR_ELT(list, 2),
                              view(VECTOR_ELT(list, 3)),
                              view(VECTOR_ELT(list, 4))};
  return curved;
}

/* A list of root, df, responses, the kind of the flat domains, their values, and a curved one. */
static conftube_family read_family(SEXP list) {
  const int count = Rf_length(VECTOR_ELT(list, 4));
  conftube_domain* domains = (conftube_domain*)R_alloc(count, sizeof *domains);
  for (int i = 0; i < count; ++i)
    domains[i] = (conftube_domain){Rf_asInteger(VECTOR_ELT(list, 3)),
                                   view(VECTOR_ELT(VECTOR_ELT(list, 4), i))};
  return (conftube_family){sizeof(conftube_family),
                           view(VECTOR_ELT(list, 0)),
                           Rf_asReal(VECTOR_ELT(list, 1)),
                           Rf_asInteger(VECTOR_ELT(list, 2)),
                           count,
                           domains,
                           read_curved(VECTOR_ELT(list, 5))};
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

static SEXP c_least_squares(SEXP x, SEXP y, SEXP weights, SEXP settings) {
  const conftube_options options = read_options(settings);
  const conftube_matrix design = view(x), responses = view(y);
  const int k = Rf_ncols(x), p = Rf_ncols(y);
  SEXP out = PROTECT(Rf_allocVector(VECSXP, 4));
  SET_VECTOR_ELT(out, 0, Rf_allocMatrix(REALSXP, k, p));
  SET_VECTOR_ELT(out, 1, Rf_allocMatrix(REALSXP, k, k));
  SET_VECTOR_ELT(out, 2, Rf_allocMatrix(REALSXP, p, p));
  SET_VECTOR_ELT(out, 3, Rf_ScalarReal(Rf_nrows(x) - k));
  conftube_fit fit = view_fit(out);
  check(conftube_least_squares(&design, &responses, Rf_isNull(weights) ? NULL : REAL(weights),
                               &options, &fit));
  UNPROTECT(1);
  return out;
}

static SEXP c_root(SEXP covariance) {
  SEXP out = PROTECT(Rf_duplicate(covariance));
  const conftube_matrix given = view(covariance), root = view(out);
  check(conftube_covariance_root(&given, &root));
  UNPROTECT(1);
  return out;
}

static SEXP c_sandwich(SEXP x, SEXP residuals, SEXP clusters, SEXP kind, SEXP settings) {
  const conftube_options options = read_options(settings);
  const int size = Rf_ncols(x) * Rf_ncols(residuals), count = Rf_length(clusters);
  int64_t* codes = count ? (int64_t*)R_alloc(count, sizeof *codes) : NULL;
  for (int i = 0; i < count; ++i) codes[i] = INTEGER(clusters)[i] - 1;
  SEXP out = PROTECT(Rf_allocMatrix(REALSXP, size, size));
  const conftube_matrix design = view(x), errors = view(residuals), covariance = view(out);
  check(conftube_sandwich(&design, &errors, codes, Rf_asInteger(kind), &options, &covariance));
  UNPROTECT(1);
  return out;
}

/* The claim is 0 for confidence, whose number is a given constant or 0; 1 for tolerance; 2 for a
 * percentile. Gives the value, its error, the level, the draws, and then the statistics' chances.
 */
static SEXP c_critical(SEXP list, SEXP claim, SEXP number, SEXP statistics, SEXP settings) {
  const conftube_options options = read_options(settings);
  const conftube_family family = read_family(list);
  const int kind = Rf_asInteger(claim), count = LENGTH(statistics);
  SEXP out = PROTECT(Rf_allocVector(REALSXP, 4 + count));
  conftube_constant found;
  check(kind == 0 ? conftube_family_critical(&family, Rf_asReal(number), count, REAL(statistics),
                                             &options, &found, REAL(out) + 4)
                  : (kind == 1 ? conftube_tolerance_critical : conftube_percentile_critical)(
                        &family, Rf_asReal(number), &options, &found));
  REAL(out)[0] = found.value, REAL(out)[1] = found.standard_error;
  REAL(out)[2] = found.level, REAL(out)[3] = (double)found.draws;
  if (*conftube_last_warning()) Rf_warningcall(R_NilValue, "%s", conftube_last_warning());
  UNPROTECT(1);
  return out;
}

static SEXP c_supremum(SEXP list, SEXP errors, SEXP settings) {
  const conftube_options options = read_options(settings);
  const conftube_family family = read_family(list);
  const conftube_matrix given = view(errors);
  double found;
  check(conftube_family_supremum(&family, &given, &options, &found));
  return Rf_ScalarReal(found);
}

/* The ends of one interval after another's. */
static SEXP c_where(SEXP list, SEXP height) {
  const conftube_family family = read_family(list);
  for (int64_t room = 64, count;; room = count) {
    const conftube_matrix ends = {(double*)R_alloc(2 * room, sizeof(double)), room, 2,
                                  CONFTUBE_ROW_MAJOR};
    check(conftube_family_where(&family, call_r, height, &ends, &count));
    if (count > room) continue;
    SEXP out = Rf_allocVector(REALSXP, 2 * count);
    if (count) memcpy(REAL(out), ends.data, 2 * count * sizeof(double));
    return out;
  }
}

static SEXP c_radii(SEXP t, SEXP content) {
  SEXP out = PROTECT(Rf_duplicate(t));
  check(conftube_content_radii(XLENGTH(t), REAL(t), Rf_asReal(content), REAL(out)));
  UNPROTECT(1);
  return out;
}

static SEXP c_tests(SEXP solution, SEXP l, SEXP m, SEXP c, SEXP settings) {
  const conftube_options options = read_options(settings);
  const conftube_fit fit = view_fit(solution);
  const conftube_matrix left = view(l), right = view(m), target = view(c);
  conftube_test tests[4];
  check(conftube_tests(&fit, &left, &right, &target, &options, tests));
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
      ROUTINE(c_root_law, 5), ROUTINE(c_root_draws, 5), ROUTINE(c_least_squares, 4),
      ROUTINE(c_root, 1),     ROUTINE(c_sandwich, 5),   ROUTINE(c_critical, 5),
      ROUTINE(c_supremum, 3), ROUTINE(c_where, 2),      ROUTINE(c_radii, 2),
      ROUTINE(c_tests, 5),    {NULL, NULL, 0}};
  R_PreserveObject(held_jump = R_MakeUnwindCont());
  R_registerRoutines(library, NULL, routines, NULL, NULL);
  R_useDynamicSymbols(library, FALSE);
}
