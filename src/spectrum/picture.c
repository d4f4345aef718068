/*
  The spectrum as an SVG picture. The real part runs across. Upwards runs the imaginary part or, for a real spectrum,
  the share of the eigenvalues to the left, so that a cluster is a steep rise.
*/
#include "spectrum/compute.h"

enum { WIDTH = 760, HEIGHT = 360, LEFT = 80, RIGHT = 730, TOP = 60, BOTTOM = 310 };

typedef struct {
  double    low, high;
  PetscBool logarithmic;
  int       first, last; /* pixels */
} Axis;

static double Pixel(const Axis *axis, double value)
{
  const double share = axis->logarithmic ? log(fmax(value / axis->low, 1)) / log(axis->high / axis->low)
                                         : (value - axis->low) / (axis->high - axis->low);

  return axis->first + share * (axis->last - axis->first);
}

static Axis AxisAround(double low, double high, int first, int last)
{
  const double margin = 0.05 * fmax(high - low, 1e-3 * fmax(fabs(low), fabs(high)));

  if (low > 0 && high > 100 * low) return (Axis){low / 1.5, high * 1.5, PETSC_TRUE, first, last};
  if (margin == 0) return (Axis){-1, 1, PETSC_FALSE, first, last};
  return (Axis){low - margin, high + margin, PETSC_FALSE, first, last};
}

static void DrawTicks(FILE *file, const Axis *axis, PetscBool across)
{
  const double low   = axis->logarithmic ? log10(axis->low) : axis->low;
  const double high  = axis->logarithmic ? log10(axis->high) : axis->high;
  const double rough = (high - low) / 8, unit = pow(10, floor(log10(rough)));
  const double step = axis->logarithmic ? ceil(rough) : unit * (rough <= 2 * unit ? 2 : rough <= 5 * unit ? 5 : 10);

  for (long k = lround(ceil(low / step)); (double)k * step <= high; k++) {
    const double value = axis->logarithmic ? pow(10, (double)k * step) : (double)k * step, at = Pixel(axis, value);

    if (across)
      (void)fprintf(file, "<path d=\"M%.0f %dV%d\" stroke=\"#ddd\"/><text x=\"%.0f\" y=\"%d\">%g</text>\n", at, TOP,
                    BOTTOM, at, BOTTOM + 18, value);
    else
      (void)fprintf(
          file, "<path d=\"M%d %.0fH%d\" stroke=\"#ddd\"/><text x=\"%d\" y=\"%.0f\" text-anchor=\"end\">%g</text>\n",
          LEFT, at, RIGHT, LEFT - 6, at + 4, value);
  }
}

/* The interval that the bound allows, with 0 for an open end. A limit on cond alone is measured from lambda_min. */
static void AllowedInterval(const SetkaSpectrum *s, double limit[2])
{
  const SetkaBound *const b = &s->bound;

  limit[0] = b->lambda_min, limit[1] = b->lambda_max;
  if (limit[1] == 0 && b->cond > 0) limit[1] = b->cond * s->lambda_min;
  if (limit[0] == 0 && b->radius > 0) limit[0] = 1 - b->radius;
  if (limit[1] == 0 && b->radius > 0) limit[1] = 1 + b->radius;
}

static void DrawEigenvalues(FILE *file, const SetkaSpectrum *s, const SetkaEigenvalues *all, const Axis *x,
                            const Axis *y)
{
  const PetscBool real = SetkaSpectrumIsReal(s);
  const double    left = Pixel(x, s->lambda_min), top = Pixel(y, real ? 1 : s->imag_max);

  (void)fprintf(file,
                "<rect x=\"%.0f\" y=\"%.0f\" width=\"%.0f\" height=\"%.0f\" fill=\"#0072b2\" opacity=\"0.15\"/>\n",
                left, top, fmax(Pixel(x, s->lambda_max) - left, 1), fmax(Pixel(y, real ? 0 : -s->imag_max) - top, 1));
  if (!all->count) return;
  (void)fputs("<path stroke=\"#0072b2\" stroke-width=\"4\" stroke-linecap=\"round\" d=\"", file);
  for (PetscInt i = 0; i < all->count; i++)
    (void)fprintf(file, "M%.0f %.0fh0%s", Pixel(x, all->re[i]),
                  Pixel(y, real ? (double)(i + 1) / (double)all->count : all->im[i]), i % 10 == 9 ? "\n" : "");
  (void)fputs("\"/>\n", file);
}

void SetkaSpectrumDraw(FILE *file, const char title[], const SetkaSpectrum *s, const SetkaEigenvalues *all)
{
  const PetscBool real   = SetkaSpectrumIsReal(s);
  const double    height = fmax(s->imag_max, 0.01 * (s->lambda_max - s->lambda_min));
  const Axis      y      = AxisAround(real ? 0 : -height, real ? 1 : height, BOTTOM, TOP);
  double          limit[2], low = s->lambda_min, high = s->lambda_max;
  Axis            x;

  AllowedInterval(s, limit);
  for (int e = 0; e < 2; e++)
    if (limit[e] != 0) low = fmin(low, limit[e]), high = fmax(high, limit[e]);
  x = AxisAround(low, high, LEFT, RIGHT);
  (void)fprintf(
      file,
      "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 %d %d\" width=\"%d\" font-family=\"sans-serif\""
      " font-size=\"13\" text-anchor=\"middle\">\n<rect width=\"100%%\" height=\"100%%\" fill=\"white\"/>\n"
      "<text x=\"%d\" y=\"22\" font-weight=\"bold\">Eigenvalues of BA for %s: from %.4g to %.4g</text>\n"
      "<text x=\"%d\" y=\"%d\">%s</text>\n",
      WIDTH, HEIGHT, WIDTH, WIDTH / 2, title, (double)s->lambda_min, (double)s->lambda_max, WIDTH / 2, BOTTOM + 40,
      real ? "eigenvalue" : "real part");
  DrawTicks(file, &x, PETSC_TRUE);
  if (all->count || !real) {
    DrawTicks(file, &y, PETSC_FALSE);
    (void)fprintf(file, "<text x=\"%d\" y=\"18\" transform=\"rotate(-90)\">%s</text>\n", -(TOP + BOTTOM) / 2,
                  real ? "share of the eigenvalues" : "imaginary part");
  }
  DrawEigenvalues(file, s, all, &x, &y);
  for (int e = 0; e < 2; e++)
    if (limit[e] != 0)
      (void)fprintf(file,
                    "<path d=\"M%.0f %dV%d\" stroke=\"#d55e00\" stroke-width=\"2\" stroke-dasharray=\"6 4\"/>"
                    "<text x=\"%.0f\" y=\"%d\" fill=\"#d55e00\">bound %.4g</text>\n",
                    Pixel(&x, limit[e]), TOP - 6, BOTTOM, Pixel(&x, limit[e]), TOP - 12, limit[e]);
  (void)fputs("</svg>\n", file);
}
