% A tube over x from 2 to 8, for made-up data.
% mkoctfile --mex bindings/octave/conftube.c $(conftube config --cflags --libs)
x = (1:10)';
X = [ones(10, 1), x];
Y = [x + mod(x.^2, 7), mod(x.^3, 5)];

[c, se, estimate, lower, upper] = conftube('band', X, Y, [1, 5], struct('box', [1, 2; 1, 8]));
tests = conftube('tests', X, Y, [0, 1]);
fprintf('constant %.12f\nlower %.12f\np %.12f\n', c, lower(1), tests(4, 6));
