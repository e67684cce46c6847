/* A MEX file, on MATLAB's interface alone. conftube.m has its help. */
#include <conftube.h>
#include <string.h>

#include "mex.h"

#define REQUIRE(holds, ...) \
  if (!(holds)) mexErrMsgIdAndTxt("conftube:input", __VA_ARGS__)

static void check(int status) { REQUIRE(status == CONFTUBE_OK, "%s", conftube_last_error()); }

static conftube_matrix view(const mxArray* array) {
  REQUIRE(mxIsDouble(array) && !mxIsComplex(array) && !mxIsSparse(array) &&
              mxGetNumberOfDimensions(array) == 2,
          "Matrices must be real, full and of class double.");
  const conftube_matrix matrix = {mxGetPr(array), mxGetM(array), mxGetN(array),
                                  CONFTUBE_COLUMN_MAJOR};
  return matrix;
}

static double number(const mxArray* array, const char* name) {
  REQUIRE(mxIsNumeric(array) && mxGetNumberOfElements(array) == 1, "%s must be one number.", name);
  return mxGetScalar(array);
}

static int whole(const mxArray* array, const char* name) {
  const double value = number(array, name);
  REQUIRE(value >= 0 && value < 2147483648.0 && value == (int)value, "%s must be a whole number.",
          name);
  return (int)value;
}

/* The place of a word in a list that ends with a null pointer. */
static int word(const mxArray* array, const char* name, const char* const* choices) {
  char text[32] = "";
  int i = 0;
  mxArray* letters = (mxArray*)array;
  if (mxIsClass(array, "string")) mexCallMATLAB(1, &letters, 1, (mxArray**)&array, "char");
  if (mxIsChar(letters)) mxGetString(letters, text, sizeof text);
  while (choices[i] && strcmp(choices[i], text) != 0) ++i;
  REQUIRE(choices[i], "'%s' is not a known %s. See: help conftube", text, name);
  return i;
}

/* Arrays that are not returned are freed when the call ends. */
static conftube_matrix blank(int64_t rows, int64_t columns) {
  return view(mxCreateDoubleMatrix(rows, columns, mxREAL));
}

static conftube_fit least_squares(const mxArray* x, const mxArray* y) {
  const conftube_matrix design = view(x), responses = view(y);
  const int64_t k = design.columns, p = responses.columns;
  REQUIRE(k <= design.rows && p <= design.rows,
          "X and Y need a row for each case, and more rows than columns.");
  conftube_fit fit = {blank(k, p), blank(k, k), blank(p, p), 0};
  check(conftube_least_squares(&design, &responses, NULL, NULL, &fit));
  return fit;
}

static conftube_domain everywhere(const conftube_matrix x) {
  const conftube_domain domain = {CONFTUBE_EVERYWHERE, blank(1, x.columns)};
  for (int64_t j = 0; j < x.columns; ++j) {
    domain.values.data[j] = 1;
    for (int64_t i = 0; i < x.rows; ++i)
      if (x.data[j * x.rows + i] != 1) domain.values.data[j] = 0;
  }
  return domain;
}

/* What the options hold beside conftube_options. */
typedef struct {
  conftube_options options;
  conftube_domain domain;
  double critical;
  mxArray* rows;
  const mxArray *ranges, *breaks;
} Request;

static Request read_options(const mxArray* given, conftube_domain domain) {
  static const char* const fields[] = {"level",    "box",    "ellipsoid", "points", "side",
                                       "shape",    "future", "tol",       "seed",   "threads",
                                       "critical", "rows",   "ranges",    "breaks", NULL};
  Request request = {{0}, domain, 0, NULL, NULL, NULL};
  conftube_options* options = &request.options;
  check(conftube_options_init(options, sizeof *options));
  if (!given) return request;
  static const char* const sides[] = {"both", "lower", "upper", NULL};
  static const char* const shapes[] = {"hyperbolic", "constant", NULL};
  REQUIRE(mxIsStruct(given) && mxGetNumberOfElements(given) == 1, "options must be one struct.");
  for (int i = 0; i < mxGetNumberOfFields(given); ++i) {
    const char* name = mxGetFieldNameByNumber(given, i);
    const mxArray* value = mxGetFieldByNumber(given, 0, i);
    const int field = word(mxCreateString(name), "option", fields);
    REQUIRE(value, "The option %s is empty.", name);
    switch (field) {
      case 0:
        options->level = number(value, name);
        break;
      case 4:
        options->side = word(value, name, sides);
        break;
      case 5:
        options->shape = word(value, name, shapes);
        break;
      case 6:
        options->future = whole(value, name);
        break;
      case 7:
        options->tolerance = number(value, name);
        break;
      case 8:
        options->seed = whole(value, name);
        break;
      case 9:
        options->threads = whole(value, name);
        break;
      case 10:
        request.critical = number(value, name);
        break;
      case 11:
        request.rows = (mxArray*)value;
        break;
      case 12:
        request.ranges = value;
        break;
      case 13:
        request.breaks = value;
        break;
      default: /* these fields stand in the order of the kinds of domain */
        REQUIRE(request.domain.kind == CONFTUBE_EVERYWHERE,
                "Give only one of box, ellipsoid and points.");
        request.domain.kind = field, request.domain.values = view(value);
    }
  }
  return request;
}

static mxArray* copied(const conftube_matrix matrix) {
  mxArray* array = mxCreateDoubleMatrix(matrix.rows, matrix.columns, mxREAL);
  memcpy(mxGetPr(array), matrix.data, matrix.rows * matrix.columns * sizeof(double));
  return array;
}

static void warn_if_short(void) {
  if (*conftube_last_warning())
    mexWarnMsgIdAndTxt("conftube:precision", "%s", conftube_last_warning());
}

static void band(int wanted, mxArray* out[], int given, const mxArray* in[]) {
  REQUIRE(given >= 2 && given <= 4 && wanted <= 5, "Use conftube('band', X, Y, Xnew, options).");
  const conftube_fit fit = least_squares(in[0], in[1]);
  const Request request = read_options(given == 4 ? in[3] : NULL, everywhere(view(in[0])));
  const conftube_options options = request.options;
  conftube_constant constant;
  REQUIRE(!request.rows, "A curved domain goes with 'constant'. See: help conftube");
  check(request.critical
            ? conftube_level(&fit, &request.domain, 1, request.critical, &options, &constant)
            : conftube_critical(&fit, &request.domain, 1, &options, &constant));
  warn_if_short();

  const conftube_matrix rows =
      given > 2 && !mxIsEmpty(in[2]) ? view(in[2]) : blank(0, fit.factor.columns);
  mxArray* results[5] = {mxCreateDoubleScalar(request.critical ? constant.level : constant.value),
                         mxCreateDoubleScalar(request.critical ? constant.level_standard_error
                                                               : constant.standard_error)};
  conftube_matrix limits[3];
  for (int i = 0; i < 3; ++i)
    limits[i] =
        view(results[i + 2] = mxCreateDoubleMatrix(rows.rows, fit.coefficients.columns, mxREAL));
  check(
      conftube_band_limits(&fit, &rows, constant.value, &options, limits, limits + 1, limits + 2));
  for (int i = 0; i < wanted || i == 0; ++i) out[i] = results[i];
}

static mxArray* tests(int given, const mxArray* in[]) {
  REQUIRE(given == 3, "Use conftube('tests', X, Y, L).");
  const conftube_fit fit = least_squares(in[0], in[1]);
  const conftube_matrix left = view(in[2]);
  conftube_test found[4];
  check(conftube_tests(&fit, &left, NULL, NULL, NULL, found));
  mxArray* table = mxCreateDoubleMatrix(4, 6, mxREAL);
  for (int i = 0; i < 4; ++i) {
    const double row[] = {found[i].statistic, found[i].f,        found[i].df1,
                          found[i].df2,       found[i].p_approx, found[i].p};
    for (int j = 0; j < 6; ++j) mxGetPr(table)[i + 4 * j] = row[j];
  }
  return table;
}

static mxArray* law(int which, int given, const mxArray* in[]) {
  int (*const laws[])(double, int, int, double, double*) = {
      conftube_largest_root_cdf, conftube_largest_root_sf,    conftube_largest_root_ppf,
      conftube_wilks_cdf,        conftube_largest_root_logsf, conftube_largest_root_pdf,
      conftube_largest_root_isf, conftube_wilks_ppf,          conftube_pillai_sf,
      conftube_pillai_isf,       conftube_hotelling_sf,       conftube_hotelling_isf};
  REQUIRE(given == 4, "Give x, p, m and n.");
  const conftube_matrix x = view(in[0]);
  mxArray* values = mxCreateDoubleMatrix(x.rows, x.columns, mxREAL);
  for (int64_t i = 0; i < x.rows * x.columns; ++i)
    check(laws[which](x.data[i], whole(in[1], "p"), whole(in[2], "m"), number(in[3], "n"),
                      mxGetPr(values) + i));
  return values;
}

/* The handle gets a row of covariates for each place. An error in it stops the core cleanly. */
static int call_handle(const conftube_matrix* places, const conftube_matrix* values, void* handle) {
  conftube_matrix covariates = *places;
  --covariates.columns;
  mxArray *arguments[] = {handle, copied(covariates)}, *found = NULL;
  const int failed = mexCallMATLABWithTrap(1, &found, 2, arguments, "feval") != NULL;
  mxDestroyArray(arguments[1]);
  if (failed || !found || !mxIsDouble(found) || mxIsComplex(found) || mxIsSparse(found) ||
      (int64_t)mxGetM(found) != values->rows || (int64_t)mxGetN(found) != values->columns)
    return 1;
  memcpy(values->data, mxGetPr(found), values->rows * values->columns * sizeof(double));
  mxDestroyArray(found);
  return 0;
}

static const conftube_curved* curved_of(const Request* request) {
  REQUIRE(request->ranges && mxGetM(request->ranges) == 2,
          "rows needs ranges: a column of two ends for each covariate.");
  const conftube_matrix ranges = view(request->ranges);
  conftube_curved* curved = mxCalloc(1, sizeof *curved);
  conftube_axis* axes = mxCalloc(ranges.columns, sizeof *axes);
  for (int64_t j = 0; j < ranges.columns; ++j) {
    const double low = ranges.data[2 * j], high = ranges.data[2 * j + 1];
    axes[j] = (conftube_axis){low, high, (low + high) / 2, high - low, NULL, NULL, 0, 0};
    if (!request->breaks) continue;
    REQUIRE(mxIsCell(request->breaks) &&
                (int64_t)mxGetNumberOfElements(request->breaks) == ranges.columns,
            "breaks must be a cell for each covariate.");
    const mxArray* own = mxGetCell(request->breaks, j);
    if (own) axes[j].breaks = view(own).data, axes[j].break_count = mxGetNumberOfElements(own);
  }
  curved->size = sizeof *curved, curved->axes = axes, curved->axis_count = (int)ranges.columns;
  curved->pieces = 1, curved->rows = call_handle, curved->context = request->rows;
  return curved;
}

enum { CONSTANT, TOLERANCE, PERCENTILE, SUPREMUM, WHERE };

/* Each takes a covariance, df and options, and all but the first one more argument. */
static void of_family(int which, int wanted, mxArray* out[], int given, const mxArray* in[]) {
  REQUIRE(given == 3 + (which != CONSTANT), "Wrong number of arguments. See: help conftube");
  const conftube_matrix covariance = view(in[0]);
  const Request request =
      read_options(in[2], (conftube_domain){CONFTUBE_EVERYWHERE, blank(1, covariance.columns)});
  const conftube_family family = {sizeof family,
                                  blank(covariance.rows, covariance.rows),
                                  number(in[1], "df"),
                                  1,
                                  !request.rows,
                                  &request.domain,
                                  request.rows ? curved_of(&request) : NULL};
  check(conftube_covariance_root(&covariance, &family.root));
  conftube_constant constant = {0, 0, 0, 0, 0};
  if (which == WHERE) {
    conftube_matrix ends = blank(2, 10000);
    const conftube_matrix rows = {ends.data, ends.columns, 2, CONFTUBE_ROW_MAJOR};
    check(conftube_family_where(&family, call_handle, (void*)in[3], &rows, &ends.columns));
    REQUIRE(ends.columns <= rows.rows, "There are too many intervals.");
    out[0] = copied(ends);
    return;
  }
  if (which == SUPREMUM) {
    mxArray *arguments[] = {copied(family.root), (mxArray*)in[3]}, *errors;
    mexCallMATLAB(1, &errors, 2, arguments, "mldivide");
    const conftube_matrix standardised = view(errors);
    check(conftube_family_supremum(&family, &standardised, &request.options, &constant.value));
    const double statistic = constant.value;
    double chance;
    check(
        conftube_family_critical(&family, 0, 1, &statistic, &request.options, &constant, &chance));
    constant.value = statistic, constant.standard_error = chance;
  } else if (which == CONSTANT) {
    check(conftube_family_critical(&family, 0, 0, NULL, &request.options, &constant, NULL));
  } else {
    check((which == TOLERANCE ? conftube_tolerance_critical : conftube_percentile_critical)(
        &family, number(in[3], "The share"), &request.options, &constant));
  }
  warn_if_short();
  out[0] = mxCreateDoubleScalar(constant.value);
  if (wanted > 1) out[1] = mxCreateDoubleScalar(constant.standard_error);
}

static mxArray* sandwich(int given, const mxArray* in[]) {
  static const char* const kinds[] = {"HC0", "HC1", "HC2", "HC3", "CR1", "CR2", "CR3", NULL};
  REQUIRE(given == 3 || given == 4, "Use conftube('sandwich', X, residuals, kind, clusters).");
  const conftube_matrix x = view(in[0]), residuals = view(in[1]);
  int64_t* codes = given == 4 ? mxCalloc(x.rows, sizeof *codes) : NULL;
  REQUIRE(!codes || (int64_t)mxGetNumberOfElements(in[3]) == x.rows, "Each row needs a cluster.");
  for (int64_t i = 0; codes && i < x.rows; ++i) {
    const double code = view(in[3]).data[i];
    codes[i] = code >= 1 && code <= x.rows ? (int64_t)code - 1 : -1;
  }
  const conftube_matrix covariance =
      blank(x.columns * residuals.columns, x.columns * residuals.columns);
  check(conftube_sandwich(&x, &residuals, codes, word(in[2], "kind", kinds), NULL, &covariance));
  return copied(covariance);
}

enum { ROOT_RVS, WISHART, EIGVALSH, PROJECT_CONE, CONTENT_RADII };

static mxArray* kernel(int which, int given, const mxArray* in[]) {
  REQUIRE(given == (which == ROOT_RVS  ? 5
                    : which == WISHART ? 4
                                       : 2),
          "Wrong number of arguments. See: help conftube");
  conftube_options options = read_options(NULL, (conftube_domain){0, blank(0, 0)}).options;
  const conftube_matrix a = view(in[0]), b = view(in[which == WISHART ? 2 : 1]);
  conftube_matrix found;
  if (which <= WISHART) options.seed = whole(in[given - 1], "seed");
  if (which == ROOT_RVS) {
    found = blank(whole(in[0], "count"), 1);
    check(conftube_largest_root_rvs(found.rows, whole(in[1], "p"), whole(in[2], "m"),
                                    number(in[3], "n"), &options, found.data));
  } else if (which == WISHART) {
    found = blank(b.rows, b.rows * whole(in[0], "count"));
    check(conftube_wishart(whole(in[0], "count"), number(in[1], "df"), &b, &options, found.data));
  } else if (which == EIGVALSH) {
    REQUIRE(a.rows > 0 && a.rows == b.rows && a.columns == b.columns && a.columns % a.rows == 0,
            "A and B must hold square matrices side by side.");
    found = blank(a.rows, a.columns / a.rows);
    check(conftube_eigvalsh(found.columns, (int)a.rows, a.data, b.data, &options, found.data));
  } else if (which == PROJECT_CONE) {
    found = blank(b.rows, b.columns);
    check(conftube_project_cone(&a, &b, &options, &found));
  } else {
    found = blank(a.rows, a.columns);
    check(conftube_content_radii(a.rows * a.columns, a.data, number(in[1], "content"), found.data));
  }
  return copied(found);
}

void mexFunction(int wanted, mxArray* out[], int given, const mxArray* in[]) {
  enum {
    BAND,
    TESTS,
    SANDWICH,
    VERSION,
    INSTRUCTIONS,
    FAMILIES,
    KERNELS = FAMILIES + 5,
    LAWS = KERNELS + 5
  };
  static const char* const commands[] = {
      "band",       "tests",        "sandwich",      "version",  "instruction_set", "constant",
      "tolerance",  "percentile",   "supremum",      "where",    "root_rvs",        "wishart",
      "eigvalsh",   "project_cone", "content_radii", "root_cdf", "root_sf",         "root_ppf",
      "wilks_cdf",  "root_logsf",   "root_pdf",      "root_isf", "wilks_ppf",       "pillai_sf",
      "pillai_isf", "hotelling_sf", "hotelling_isf", NULL};
  REQUIRE(given >= 1, "Name a command. See: help conftube");
  if (!mexIsLocked()) mexLock(); /* the library's threads must not outlive their code */
  const int command = word(in[0], "command", commands);
  --given, ++in;
  if (command == BAND)
    band(wanted, out, given, in);
  else if (command >= LAWS)
    out[0] = law(command - LAWS, given, in);
  else if (command >= KERNELS)
    out[0] = kernel(command - KERNELS, given, in);
  else if (command >= FAMILIES)
    of_family(command - FAMILIES, wanted, out, given, in);
  else if (command >= VERSION)
    out[0] = mxCreateString(command == VERSION ? conftube_version() : conftube_instruction_set());
  else
    out[0] = command == TESTS ? tests(given, in) : sandwich(given, in);
}
