% CONFTUBE  Simultaneous confidence bands and tubes for linear regression.
%
%   [c, se, estimate, lower, upper] = conftube('band', X, Y, Xnew, options)
%       The critical constant, its Monte Carlo standard error (0 if exact), and the band at the
%       rows of Xnew. X holds the intercept's column of ones, if the model has one. Xnew should lie
%       in the domain, and may be []. options is a struct, and each of its fields may be left out:
%         box        2 by k: the lower and upper ends of each column of X
%         ellipsoid  the centre, then a row for each semi-axis
%         points     a row for each point
%         level, side ('both', 'lower', 'upper'), shape ('hyperbolic', 'constant'), future, tol, seed
%       With no box, ellipsoid or points, the band holds everywhere.
%
%   T = conftube('tests', X, Y, L)
%       The tests of L*B = 0. Rows: Pillai, Wilks, Hotelling-Lawley, Roy.
%       Columns: statistic, F, df1, df2, approximate p, best p.
%
%   conftube('root_cdf', x, p, m, n), and likewise 'root_sf', 'root_ppf' and 'wilks_cdf'
%       The exact laws of the largest root and of Wilks' statistic.
%
% This file holds only the help. docs/languages.md says how to build the MEX file.
