/* The data of a KSP of type spectrum, and its options. */
#pragma once

#include "spectrum/compute.h"
#include "spectrum/inner.h"
#include "sys/setter.h"
#include "sys/stamp.h"

#define SETKA_DEFAULT_REQUEST ((SetkaSpectrumRequest){.effort = {.tol = 1e-3, .max_it = 10000}})

/* Tells one state of A, the matrix of the PC, and the PC from another. */
typedef struct {
  SetkaStamp    matrix[2];
  uint64_t      product; /* a hash: the values of a matrix can change while its state does not */
  PetscObjectId pc;
  char          pc_type[64];
} Fingerprint;

typedef struct {
  SetkaSpectrumRequest request;
  KSPSpectrumWhen      when;
  PetscReal            max_cond; /* 0 for none */
  PetscBool            error_if_violated;
  PetscBool            reported;
  Fingerprint          fingerprint;
  SetkaSpectrum        spectrum;
  SetkaSpectrumFailure failure;
  SetkaInner           inner;
} KSP_Spectrum;

extern const char *const KSPSpectrumWhens[];

PetscErrorCode KSPSetFromOptions_Spectrum(KSP ksp, SetkaOptionItems PetscOptionsObject);

/* The request of a KSP of this type; for any other, that of the options database. */
PetscErrorCode SetkaSpectrumGetRequest(KSP ksp, SetkaSpectrumRequest *request);
