/*
  The features of a random problem. Each is a function of the seed and of its own name alone, so an option that
  overrides one of them leaves the others as they were.
*/
#pragma once

#include "sys/compat.h"

typedef struct {
  PetscInt seed;
  char     text[1024]; /* what has been drawn, as the options that would choose it */
} Features;

/* A number in [0, 1), the same for the same arguments on any machine. */
PetscReal FeatureNoise(const Features *features, const char name[], PetscInt index);

/* The position of a word in a list such as "none:3 holes:1", by weight or from -name. The first goes unmentioned. */
int FeatureChoice(Features *features, const char name[], const char words[]);

/* A number of two digits whose logarithm is uniform, or the value of -name. */
PetscReal FeatureMagnitude(Features *features, const char name[], PetscReal low, PetscReal high);

/* The proposal, or the value of -name. */
PetscInt FeatureInteger(Features *features, const char name[], PetscInt proposal);
