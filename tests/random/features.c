#include "random/features.h"

/* The finaliser of SplitMix64. */
static uint64_t Mix(uint64_t z)
{
  z += 0x9e3779b97f4a7c15U;
  z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9U;
  z = (z ^ (z >> 27)) * 0x94d049bb133111ebU;
  return z ^ (z >> 31);
}

PetscReal FeatureNoise(const Features *features, const char name[], PetscInt index)
{
  uint64_t state = Mix((uint64_t)features->seed);

  for (const char *c = name; *c; c++) state = 131 * state + (uint64_t)*c;
  return (PetscReal)ldexp((double)(Mix(Mix(state) + (uint64_t)index) >> 11), -53);
}

/* Replaces the value by that of the option, if there is one. */
static void Override(const char name[], char value[32])
{
  char      option[64], given[32];
  PetscBool set;

  (void)snprintf(option, sizeof option, "-%s", name);
  PetscCallAbort(PETSC_COMM_SELF, PetscOptionsGetString(NULL, NULL, option, given, sizeof given, &set));
  if (set) memcpy(value, given, sizeof given);
}

static void Mention(Features *features, const char name[], const char value[])
{
  const size_t used = strlen(features->text);

  (void)snprintf(features->text + used, sizeof features->text - used, " -%s %s", name, value);
}

int FeatureChoice(Features *features, const char name[], const char words[])
{
  char   word[16][32] = {""}, value[32];
  double below[17]    = {0};
  int    count = 0, chosen = 0;

  for (const char *at = words; *at; count++) {
    const size_t length = strcspn(at, ":");
    char        *end;

    memcpy(word[count], at, length);
    below[count + 1] = below[count] + strtod(at + length + 1, &end);
    at               = end + strspn(end, " ");
  }
  const double drawn = (double)FeatureNoise(features, name, 0) * below[count];

  while (chosen < count - 1 && drawn >= below[chosen + 1]) chosen++;
  memcpy(value, word[chosen], sizeof value);
  Override(name, value);
  for (chosen = 0; chosen < count && strcmp(value, word[chosen]) != 0;) chosen++;
  if (chosen == count) SETERRABORT(PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "-%s takes a word of \"%s\"", name, words);
  if (chosen) Mention(features, name, value);
  return chosen;
}

PetscReal FeatureMagnitude(Features *features, const char name[], PetscReal low, PetscReal high)
{
  char value[32];

  (void)snprintf(value, sizeof value, "%.2g",
                 (double)(low * PetscPowReal(high / low, FeatureNoise(features, name, 0))));
  Override(name, value);
  Mention(features, name, value);
  return (PetscReal)strtod(value, NULL);
}

PetscInt FeatureInteger(Features *features, const char name[], PetscInt proposal)
{
  char value[32];

  (void)snprintf(value, sizeof value, "%" PetscInt_FMT, proposal);
  Override(name, value);
  Mention(features, name, value);
  return (PetscInt)strtol(value, NULL, 10);
}
