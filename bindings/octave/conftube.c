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
  char text[16] = "";
  int i = 0;
  if (mxIsChar(array)) mxGetString(array, text, sizeof text);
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

static void read_options(const mxArray* given, conftube_options* options, conftube_domain* domain) {
  static const char* const fields[] = {"level", "box",    "ellipsoid", "points", "side",
                                       "shape", "future", "tol",       "seed",   NULL};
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
      default: /* these fields stand in the order of the kinds of domain */
        REQUIRE(domain->kind == CONFTUBE_EVERYWHERE, "Give only one of box, ellipsoid and points.");
        domain->kind = field, domain->values = view(value);
    }
  }
}

static void band(int wanted, mxArray* out[], int given, const mxArray* in[]) {
  REQUIRE(given >= 2 && given <= 4 && wanted <= 5, "Use conftube('band', X, Y, Xnew, options).");
  const conftube_fit fit = least_squares(in[0], in[1]);
  conftube_domain domain = everywhere(view(in[0]));
  conftube_options options;
  conftube_constant constant;
  check(conftube_options_init(&options, sizeof options));
  if (given == 4) read_options(in[3], &options, &domain);
  check(conftube_critical(&fit, &domain, 1, &options, &constant));

  const conftube_matrix rows =
      given > 2 && !mxIsEmpty(in[2]) ? view(in[2]) : blank(0, fit.factor.columns);
  mxArray* results[5] = {mxCreateDoubleScalar(constant.value),
                         mxCreateDoubleScalar(constant.standard_error)};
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
      conftube_largest_root_cdf, conftube_largest_root_sf, conftube_largest_root_ppf,
      conftube_wilks_cdf};
  REQUIRE(given == 4, "Give x, p, m and n.");
  const conftube_matrix x = view(in[0]);
  mxArray* values = mxCreateDoubleMatrix(x.rows, x.columns, mxREAL);
  for (int64_t i = 0; i < x.rows * x.columns; ++i)
    check(laws[which](x.data[i], whole(in[1], "p"), whole(in[2], "m"), number(in[3], "n"),
                      mxGetPr(values) + i));
  return values;
}

void mexFunction(int wanted, mxArray* out[], int given, const mxArray* in[]) {
  static const char* const commands[] = {"band",     "tests",     "root_cdf", "root_sf",
                                         "root_ppf", "wilks_cdf", NULL};
  REQUIRE(given >= 1, "Name a command. See: help conftube");
  if (!mexIsLocked()) mexLock(); /* OpenMP's threads must not outlive their code */
  const int command = word(in[0], "command", commands);
  if (command == 0)
    band(wanted, out, given - 1, in + 1);
  else
    out[0] = command == 1 ? tests(given - 1, in + 1) : law(command - 2, given - 1, in + 1);
}
