/* The MEX file behind conftube(command, ...) in Octave and MATLAB. It uses only MATLAB's interface.
 * conftube.m has its help. Throughout, `in` holds the `given` arguments, and `out` receives the
 * `wanted` results. */
#include <conftube.h>
#include <string.h>

#include "mex.h"

/* Raises an error in the caller unless the condition holds. That does not return here. */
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

/* The index of a word among the choices, which end with a null pointer. */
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
  const conftube_matrix design = view(x);
  const conftube_matrix responses = view(y);
  const int64_t k = design.columns;
  const int64_t p = responses.columns;
  REQUIRE(k <= design.rows && p <= design.rows,
          "X and Y need a row for each case, and more rows than columns.");
  conftube_fit fit = {blank(k, p), blank(k, k), blank(p, p), 0};
  check(conftube_least_squares(&design, &responses, NULL, NULL, &fit));
  return fit;
}

/* The domain of all values of the covariates. A column of x that is all ones is the intercept. */
static conftube_domain everywhere(const conftube_matrix x) {
  const conftube_domain domain = {CONFTUBE_EVERYWHERE, blank(1, x.columns)};
  for (int64_t j = 0; j < x.columns; ++j) {
    domain.values.data[j] = 1;
    for (int64_t i = 0; i < x.rows; ++i) {
      if (x.data[j * x.rows + i] != 1) domain.values.data[j] = 0;
    }
  }
  return domain;
}

/* All that a caller's struct of options can say. */
typedef struct {
  conftube_options options;
  conftube_domain domain;
  double critical;       /* a critical value whose level is wanted, or 0 */
  mxArray* rows;         /* the function handle of a curved domain, or null */
  const mxArray* ranges; /* of that domain's covariates, or null */
  const mxArray* breaks; /* likewise */
} Request;

enum {
  OPTION_LEVEL,
  OPTION_BOX,
  OPTION_ELLIPSOID,
  OPTION_POINTS,
  OPTION_SIDE,
  OPTION_SHAPE,
  OPTION_FUTURE,
  OPTION_TOL,
  OPTION_SEED,
  OPTION_THREADS,
  OPTION_CRITICAL,
  OPTION_ROWS,
  OPTION_RANGES,
  OPTION_BREAKS
};

/* The names of those options, in the same order. */
static const char* const option_names[] = {"level",    "box",    "ellipsoid", "points", "side",
                                           "shape",    "future", "tol",       "seed",   "threads",
                                           "critical", "rows",   "ranges",    "breaks", NULL};

static void set_domain(Request* request, int kind, const mxArray* values) {
  REQUIRE(request->domain.kind == CONFTUBE_EVERYWHERE,
          "Give only one of box, ellipsoid and points.");
  request->domain.kind = kind;
  request->domain.values = view(values);
}

static void set_option(Request* request, const char* name, const mxArray* value) {
  /* These are in the order of the enumerations in conftube.h. */
  static const char* const sides[] = {"both", "lower", "upper", NULL};
  static const char* const shapes[] = {"hyperbolic", "constant", NULL};
  conftube_options* options = &request->options;
  const int option = word(mxCreateString(name), "option", option_names);
  REQUIRE(value, "The option %s is empty.", name);
  switch (option) {
    case OPTION_LEVEL:
      options->level = number(value, name);
      break;
    case OPTION_BOX:
      set_domain(request, CONFTUBE_BOX, value);
      break;
    case OPTION_ELLIPSOID:
      set_domain(request, CONFTUBE_ELLIPSOID, value);
      break;
    case OPTION_POINTS:
      set_domain(request, CONFTUBE_POINTS, value);
      break;
    case OPTION_SIDE:
      options->side = word(value, name, sides);
      break;
    case OPTION_SHAPE:
      options->shape = word(value, name, shapes);
      break;
    case OPTION_FUTURE:
      options->future = whole(value, name);
      break;
    case OPTION_TOL:
      options->tolerance = number(value, name);
      break;
    case OPTION_SEED:
      options->seed = whole(value, name);
      break;
    case OPTION_THREADS:
      options->threads = whole(value, name);
      break;
    case OPTION_CRITICAL:
      request->critical = number(value, name);
      break;
    case OPTION_ROWS:
      request->rows = (mxArray*)value;
      break;
    case OPTION_RANGES:
      request->ranges = value;
      break;
    case OPTION_BREAKS:
      request->breaks = value;
      break;
  }
}

static conftube_options default_options(void) {
  conftube_options options;
  check(conftube_options_init(&options, sizeof options));
  return options;
}

/* Reads a struct of options, which may be null. */
static Request read_options(const mxArray* given, conftube_domain default_domain) {
  Request request = {.options = default_options(), .domain = default_domain};
  if (!given) return request;
  REQUIRE(mxIsStruct(given) && mxGetNumberOfElements(given) == 1, "options must be one struct.");
  for (int i = 0; i < mxGetNumberOfFields(given); ++i) {
    set_option(&request, mxGetFieldNameByNumber(given, i), mxGetFieldByNumber(given, 0, i));
  }
  return request;
}

static mxArray* copied(const conftube_matrix matrix) {
  mxArray* array = mxCreateDoubleMatrix(matrix.rows, matrix.columns, mxREAL);
  memcpy(mxGetPr(array), matrix.data, matrix.rows * matrix.columns * sizeof(double));
  return array;
}

static void pass_on_warning(void) {
  const char* warning = conftube_last_warning();
  if (warning[0] != '\0') mexWarnMsgIdAndTxt("conftube:precision", "%s", warning);
}

static void band(int wanted, mxArray* out[], int given, const mxArray* in[]) {
  REQUIRE(given >= 2 && given <= 4 && wanted <= 5, "Use conftube('band', X, Y, Xnew, options).");
  const conftube_fit fit = least_squares(in[0], in[1]);
  const Request request = read_options(given == 4 ? in[3] : NULL, everywhere(view(in[0])));
  REQUIRE(!request.rows, "A curved domain goes with 'constant'. See: help conftube");
  conftube_constant constant;
  mxArray* results[5];
  if (request.critical != 0) {
    check(conftube_level(&fit, &request.domain, 1, request.critical, &request.options, &constant));
    results[0] = mxCreateDoubleScalar(constant.level);
    results[1] = mxCreateDoubleScalar(constant.level_standard_error);
  } else {
    check(conftube_critical(&fit, &request.domain, 1, &request.options, &constant));
    results[0] = mxCreateDoubleScalar(constant.value);
    results[1] = mxCreateDoubleScalar(constant.standard_error);
  }
  pass_on_warning();

  const int has_rows = given > 2 && !mxIsEmpty(in[2]);
  const conftube_matrix rows = has_rows ? view(in[2]) : blank(0, fit.factor.columns);
  for (int i = 2; i < 5; ++i) {
    results[i] = mxCreateDoubleMatrix(rows.rows, fit.coefficients.columns, mxREAL);
  }
  const conftube_matrix estimate = view(results[2]);
  const conftube_matrix lower = view(results[3]);
  const conftube_matrix upper = view(results[4]);
  check(conftube_band_limits(&fit, &rows, constant.value, &request.options, &estimate, &lower,
                             &upper));
  /* Even when none is wanted, the first result is returned, as `ans`. */
  out[0] = results[0];
  for (int i = 1; i < wanted; ++i) out[i] = results[i];
}

static mxArray* tests(int given, const mxArray* in[]) {
  REQUIRE(given == 3, "Use conftube('tests', X, Y, L).");
  const conftube_fit fit = least_squares(in[0], in[1]);
  const conftube_matrix left = view(in[2]);
  conftube_test outcomes[4];
  check(conftube_tests(&fit, &left, NULL, NULL, NULL, outcomes));
  mxArray* table = mxCreateDoubleMatrix(4, 6, mxREAL);
  for (int i = 0; i < 4; ++i) {
    const conftube_test test = outcomes[i];
    const double row[] = {test.statistic, test.f, test.df1, test.df2, test.p_approx, test.p};
    for (int j = 0; j < 6; ++j) mxGetPr(table)[i + 4 * j] = row[j];
  }
  return table;
}

typedef int (*Distribution)(double argument, int p, int m, double n, double* value);

/* Applies a function of one of the four distributions to each entry of a matrix. */
static mxArray* distribution(Distribution function, int given, const mxArray* in[]) {
  REQUIRE(given == 4, "Give x, p, m and n.");
  const conftube_matrix x = view(in[0]);
  mxArray* values = mxCreateDoubleMatrix(x.rows, x.columns, mxREAL);
  for (int64_t i = 0; i < x.rows * x.columns; ++i) {
    check(function(x.data[i], whole(in[1], "p"), whole(in[2], "m"), number(in[3], "n"),
                   mxGetPr(values) + i));
  }
  return values;
}

/* A conftube_callback that calls a function handle, with a row of covariates for each place. An
 * error in the handle is trapped, so that it interrupts the core cleanly instead of jumping out
 * through it. */
static int call_handle(const conftube_matrix* places, const conftube_matrix* values, void* handle) {
  conftube_matrix covariates = *places;
  --covariates.columns; /* leaves out the number of the piece */
  mxArray* arguments[] = {handle, copied(covariates)};
  mxArray* returned = NULL;
  const int failed = mexCallMATLABWithTrap(1, &returned, 2, arguments, "feval") != NULL;
  mxDestroyArray(arguments[1]);
  if (failed || !returned) return 1;
  if (!mxIsDouble(returned) || mxIsComplex(returned) || mxIsSparse(returned)) return 1;
  if ((int64_t)mxGetM(returned) != values->rows) return 1;
  if ((int64_t)mxGetN(returned) != values->columns) return 1;
  memcpy(values->data, mxGetPr(returned), values->rows * values->columns * sizeof(double));
  mxDestroyArray(returned);
  return 0;
}

static const conftube_curved* curved_of(const Request* request) {
  REQUIRE(request->ranges && mxGetM(request->ranges) == 2,
          "rows needs ranges: a column of two ends for each covariate.");
  const conftube_matrix ranges = view(request->ranges);
  conftube_curved* curved = mxCalloc(1, sizeof *curved);
  conftube_axis* axes = mxCalloc(ranges.columns, sizeof *axes);
  for (int64_t j = 0; j < ranges.columns; ++j) {
    const double low = ranges.data[2 * j];
    const double high = ranges.data[2 * j + 1];
    axes[j] =
        (conftube_axis){.low = low, .high = high, .middle = (low + high) / 2, .spread = high - low};
    if (!request->breaks) continue;
    REQUIRE(mxIsCell(request->breaks) &&
                (int64_t)mxGetNumberOfElements(request->breaks) == ranges.columns,
            "breaks must be a cell for each covariate.");
    const mxArray* breaks = mxGetCell(request->breaks, j);
    if (!breaks) continue;
    axes[j].breaks = view(breaks).data;
    axes[j].break_count = mxGetNumberOfElements(breaks);
  }
  curved->size = sizeof *curved;
  curved->axes = axes;
  curved->axis_count = (int)ranges.columns;
  curved->pieces = 1;
  curved->rows = call_handle;
  curved->context = request->rows;
  return curved;
}

/* The commands. Those from FIRST_DISTRIBUTION on are the entries of `distributions`. */
enum {
  BAND,
  TESTS,
  SANDWICH,
  VERSION,
  INSTRUCTION_SET,
  CONSTANT,
  TOLERANCE,
  PERCENTILE,
  SUPREMUM,
  WHERE,
  ROOT_RVS,
  WISHART,
  EIGVALSH,
  PROJECT_CONE,
  CONTENT_RADII,
  FIRST_DISTRIBUTION
};

/* Their names, in the same order. */
static const char* const command_names[] = {
    "band",       "tests",        "sandwich",      "version",  "instruction_set", "constant",
    "tolerance",  "percentile",   "supremum",      "where",    "root_rvs",        "wishart",
    "eigvalsh",   "project_cone", "content_radii", "root_cdf", "root_sf",         "root_ppf",
    "wilks_cdf",  "root_logsf",   "root_pdf",      "root_isf", "wilks_ppf",       "pillai_sf",
    "pillai_isf", "hotelling_sf", "hotelling_isf", NULL};

static const Distribution distributions[] = {
    conftube_largest_root_cdf, conftube_largest_root_sf,    conftube_largest_root_ppf,
    conftube_wilks_cdf,        conftube_largest_root_logsf, conftube_largest_root_pdf,
    conftube_largest_root_isf, conftube_wilks_ppf,          conftube_pillai_sf,
    conftube_pillai_isf,       conftube_hotelling_sf,       conftube_hotelling_isf};

static void require_argument_count(int given, int needed) {
  REQUIRE(given == needed, "Wrong number of arguments. See: help conftube");
}

/* A column of two ends for each interval in which the function `height` is positive. */
static mxArray* positive_intervals(const conftube_family* family, const mxArray* height) {
  enum { MOST_INTERVALS = 10000 };
  /* The same memory is a column for each interval here, and a row for each in the core. */
  conftube_matrix ends = blank(2, MOST_INTERVALS);
  const conftube_matrix rows = {ends.data, MOST_INTERVALS, 2, CONFTUBE_ROW_MAJOR};
  int64_t count = 0;
  check(conftube_family_where(family, call_handle, (void*)height, &rows, &count));
  REQUIRE(count <= MOST_INTERVALS, "There are too many intervals.");
  ends.columns = count;
  return copied(ends);
}

/* The largest standardised size of x * coefficients over the family's domain. */
static double supremum(const conftube_family* family, const mxArray* coefficients,
                       const conftube_options* options) {
  mxArray* arguments[] = {copied(family->root), (mxArray*)coefficients};
  mxArray* solution = NULL;
  mexCallMATLAB(1, &solution, 2, arguments, "mldivide");
  const conftube_matrix standardised = view(solution);
  double statistic = 0;
  check(conftube_family_supremum(family, &standardised, options, &statistic));
  return statistic;
}

static void return_pair(int wanted, mxArray* out[], double first, double second) {
  pass_on_warning();
  out[0] = mxCreateDoubleScalar(first);
  if (wanted > 1) out[1] = mxCreateDoubleScalar(second);
}

/* The commands from CONSTANT to WHERE. Each takes a covariance, df and options, and all but
 * CONSTANT take one more argument. */
static void family_command(int command, int wanted, mxArray* out[], int given,
                           const mxArray* in[]) {
  require_argument_count(given, command == CONSTANT ? 3 : 4);
  const conftube_matrix covariance = view(in[0]);
  const Request request =
      read_options(in[2], (conftube_domain){CONFTUBE_EVERYWHERE, blank(1, covariance.columns)});
  conftube_family family = {.size = sizeof family, .responses = 1};
  family.root = blank(covariance.rows, covariance.rows);
  family.df = number(in[1], "df");
  if (request.rows) {
    family.curved = curved_of(&request);
  } else {
    family.domains = &request.domain;
    family.domain_count = 1;
  }
  check(conftube_covariance_root(&covariance, &family.root));

  if (command == WHERE) {
    out[0] = positive_intervals(&family, in[3]);
    return;
  }
  const conftube_options* options = &request.options;
  conftube_constant constant;
  if (command == SUPREMUM) {
    const double statistic = supremum(&family, in[3], options);
    double p_value = 0;
    check(conftube_family_critical(&family, 0, 1, &statistic, options, &constant, &p_value));
    return_pair(wanted, out, statistic, p_value);
    return;
  }
  if (command == CONSTANT) {
    check(conftube_family_critical(&family, 0, 0, NULL, options, &constant, NULL));
  } else if (command == TOLERANCE) {
    check(conftube_tolerance_critical(&family, number(in[3], "The share"), options, &constant));
  } else {
    check(conftube_percentile_critical(&family, number(in[3], "The share"), options, &constant));
  }
  return_pair(wanted, out, constant.value, constant.standard_error);
}

static mxArray* sandwich(int given, const mxArray* in[]) {
  static const char* const kinds[] = {"HC0", "HC1", "HC2", "HC3", "CR1", "CR2", "CR3", NULL};
  REQUIRE(given == 3 || given == 4, "Use conftube('sandwich', X, residuals, kind, clusters).");
  const conftube_matrix x = view(in[0]);
  const conftube_matrix residuals = view(in[1]);
  int64_t* codes = given == 4 ? mxCalloc(x.rows, sizeof *codes) : NULL;
  REQUIRE(!codes || (int64_t)mxGetNumberOfElements(in[3]) == x.rows, "Each row needs a cluster.");
  for (int64_t i = 0; codes && i < x.rows; ++i) {
    const double code = view(in[3]).data[i];
    /* The core numbers clusters from 0, and refuses -1. */
    codes[i] = code >= 1 && code <= x.rows ? (int64_t)code - 1 : -1;
  }
  const conftube_matrix covariance =
      blank(x.columns * residuals.columns, x.columns * residuals.columns);
  check(conftube_sandwich(&x, &residuals, codes, word(in[2], "kind", kinds), NULL, &covariance));
  return copied(covariance);
}

static mxArray* root_rvs(int given, const mxArray* in[]) {
  require_argument_count(given, 5);
  view(in[0]); /* only to check that count and p are of class double */
  view(in[1]);
  conftube_options options = default_options();
  options.seed = whole(in[4], "seed");
  const conftube_matrix roots = blank(whole(in[0], "count"), 1);
  check(conftube_largest_root_rvs(roots.rows, whole(in[1], "p"), whole(in[2], "m"),
                                  number(in[3], "n"), &options, roots.data));
  return copied(roots);
}

static mxArray* wishart(int given, const mxArray* in[]) {
  require_argument_count(given, 4);
  view(in[0]); /* only to check that count is of class double */
  const conftube_matrix scale = view(in[2]);
  conftube_options options = default_options();
  options.seed = whole(in[3], "seed");
  const int count = whole(in[0], "count");
  const conftube_matrix draws = blank(scale.rows, scale.rows * count);
  check(conftube_wishart(count, number(in[1], "df"), &scale, &options, draws.data));
  return copied(draws);
}

static mxArray* eigvalsh(int given, const mxArray* in[]) {
  require_argument_count(given, 2);
  const conftube_matrix a = view(in[0]);
  const conftube_matrix b = view(in[1]);
  REQUIRE(a.rows > 0 && a.rows == b.rows && a.columns == b.columns && a.columns % a.rows == 0,
          "A and B must hold square matrices side by side.");
  const int64_t count = a.columns / a.rows;
  const conftube_matrix eigenvalues = blank(a.rows, count);
  check(conftube_eigvalsh(count, (int)a.rows, a.data, b.data, NULL, eigenvalues.data));
  return copied(eigenvalues);
}

static mxArray* project_cone(int given, const mxArray* in[]) {
  require_argument_count(given, 2);
  const conftube_matrix constraints = view(in[0]);
  const conftube_matrix points = view(in[1]);
  const conftube_matrix projections = blank(points.rows, points.columns);
  check(conftube_project_cone(&constraints, &points, NULL, &projections));
  return copied(projections);
}

static mxArray* content_radii(int given, const mxArray* in[]) {
  require_argument_count(given, 2);
  const conftube_matrix t = view(in[0]);
  view(in[1]); /* only to check that the content is of class double */
  const conftube_matrix radii = blank(t.rows, t.columns);
  check(conftube_content_radii(t.rows * t.columns, t.data, number(in[1], "content"), radii.data));
  return copied(radii);
}

/* Runs a command that has a single result. */
static mxArray* single_result(int command, int given, const mxArray* in[]) {
  switch (command) {
    case TESTS:
      return tests(given, in);
    case SANDWICH:
      return sandwich(given, in);
    case ROOT_RVS:
      return root_rvs(given, in);
    case WISHART:
      return wishart(given, in);
    case EIGVALSH:
      return eigvalsh(given, in);
    case PROJECT_CONE:
      return project_cone(given, in);
    case CONTENT_RADII:
      return content_radii(given, in);
    case VERSION:
      return mxCreateString(conftube_version());
    case INSTRUCTION_SET:
      return mxCreateString(conftube_instruction_set());
    default:
      return distribution(distributions[command - FIRST_DISTRIBUTION], given, in);
  }
}

void mexFunction(int wanted, mxArray* out[], int given, const mxArray* in[]) {
  REQUIRE(given >= 1, "Name a command. See: help conftube");
  /* The library's threads never end, so their code must never be unloaded. */
  if (!mexIsLocked()) mexLock();
  const int command = word(in[0], "command", command_names);
  const int argument_count = given - 1;
  const mxArray** arguments = in + 1;
  if (command == BAND) {
    band(wanted, out, argument_count, arguments);
  } else if (command >= CONSTANT && command <= WHERE) {
    family_command(command, wanted, out, argument_count, arguments);
  } else {
    out[0] = single_result(command, argument_count, arguments);
  }
}
