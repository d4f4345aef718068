#include "tools/fuzz.h"
#include <math.h>
#include <stdlib.h>
#include "tools/setka-solve/binary.h"

static bool IsSound(const Market *market, size_t size)
{
  if (market->error[0] || market->count < 0 || (size_t)market->count > size) return false;
  for (int64_t i = 0; i < market->count; i++) {
    const MarketEntry *const entry = &market->entry[i];

    if (entry->row < 0 || entry->row >= market->rows || entry->column < 0 || entry->column >= market->columns)
      return false;
    if (!isfinite(entry->real) || !isfinite(entry->imaginary)) return false;
    if (i && (entry[-1].row > entry->row || (entry[-1].row == entry->row && entry[-1].column >= entry->column)))
      return false;
  }
  return true;
}

int LLVMFuzzerTestOneInput(const uint8_t data[], size_t size)
{
  const char *const bytes = (const char *)data;
  size_t            used  = 0;
  Market            market;

  const bool parsed = BinaryRecognise(bytes, size)
                          ? BinaryParse(bytes, size, &(BinaryHints){.triangle = (Triangle)(size % 4)}, &market, &used)
                          : MarketParse(bytes, size, &market);
  if (parsed ? !IsSound(&market, size) || used > size : market.entry || !market.error[0]) abort();
  MarketFree(&market);
  return 0;
}
