/*
  Copies the own nodes of one layout into the boxes of another layout of the same grid, ghosts included, in one round of
  messages. Between a layout and itself this is the halo exchange; it also gathers a grid on to fewer ranks, and back.
  Ghosts may come from far ranks, and may wrap round a periodic direction several times.
*/
#pragma once

#include "multilevel/box/table.h"

typedef struct {
  PetscMPIInt rank;
  ptrdiff_t   at[3], size[3]; /* in this rank's box */
  ptrdiff_t   beyond[3][2];   /* the layers by which it reaches below and above the own nodes of the receiver */
  size_t      offset;         /* nodes before it in the buffer */
} SetkaPiece;

typedef struct {
  const SetkaLayout *from, *to;
  PetscMPIInt        rank;
  int                count[2]; /* pieces to send and to receive */
  SetkaPiece        *piece[2];
  size_t             nodes; /* in all pieces */
  char              *buffer;
  MPI_Request       *requests;
} SetkaExchange;

/*
  Fills depth ghost layers; with from = to, nothing but these. Fields may have reals of up to this size. All ranks call
  the functions below in the same order, and exchanges under way do not share a plan.
*/
PetscErrorCode SetkaExchangeCreate(SetkaArena *arena, const SetkaLayout *from, const SetkaLayout *to, PetscInt depth,
                                   size_t real_size, SetkaExchange *plan);

PetscErrorCode SetkaExchangeField(const SetkaExchange *plan, size_t real_size, const char *from, char *to);

/*
  The same with at most so many layers in y and z. In x there are never fewer: loops run over whole lines, and what they
  make of a ghost that is not renewed could overflow. Between the beginning and the end, the fields must be left alone.
*/
PetscErrorCode SetkaExchangeLayers(const SetkaExchange *plan, ptrdiff_t layers, size_t real_size, const char *from,
                                   char *to);
PetscErrorCode SetkaExchangeBegin(const SetkaExchange *plan, ptrdiff_t layers, size_t real_size, const char *from,
                                  char *to);
PetscErrorCode SetkaExchangeEnd(const SetkaExchange *plan, ptrdiff_t layers, size_t real_size, char *to);

/* The same for tables; to is open. */
PetscErrorCode SetkaExchangeTable(const SetkaExchange *plan, const SetkaLineTable *from, SetkaLineTable *to);
