/* A face is the rows that exactly two components hold. Both sides know all about it, and so decide alike. */
#include "pc/decomposition/neumann_dirichlet/primal.h"

typedef struct {
  PetscReal own, other; /* the sums of the diagonal on both sides */
  PetscInt  length, seen;
  PetscBool held; /* its two components share a cross point */
} Face;

typedef struct {
  const SetkaTable *copy;
  PetscLayout       components;
  PetscInt         *component; /* the global number for each copy */
  SetkaTable        about;     /* on every rank: component -> its subdomain, with 1 if it floats or nearly does */
  SetkaTable        holders;   /* interface row -> components, with their diagonal entries */
  SetkaTable        pairs;     /* component -> those with which it has a face */
  Face             *faces;     /* for each entry of pairs */
} Faces;

static PetscErrorCode NumberComponents(const SetkaSubstructure *s, Faces *f)
{
  const SetkaNeumann *neumann = &s->neumann;
  SetkaEntries        about = {0}, holders = {0};
  PetscInt            count = 0;

  PetscFunctionBegin;
  for (PetscInt p = 0; p < f->copy->rows; p++) count += neumann->matrix[p]->shared;
  PetscCall(SetkaLayoutOfCount(s->frame.dd.problem.comm, count, &f->components));
  PetscCall(PetscMalloc1(f->copy->entries, &f->component));
  for (PetscInt p = 0, first = f->components->rstart; p < f->copy->rows; first += neumann->matrix[p++]->shared) {
    const SetkaNeumannMatrix *matrix = neumann->matrix[p];

    for (PetscInt c = 0; c < matrix->shared; c++)
      PetscCall(SetkaEntriesAdd(&about, first + c, s->frame.dd.subdomains->rstart + p,
                                matrix->about[c].anchoring == SETKA_ANCHORED ? 0 : 1));
    for (PetscInt k = f->copy->start[p], i = matrix->interior; k < f->copy->start[p + 1]; k++, i++) {
      f->component[k] = first + matrix->component[i];
      PetscCall(SetkaEntriesAdd(&holders, f->copy->index[k], f->component[k], f->copy->value[k]));
    }
  }
  PetscCall(SetkaTableAssembleEverywhere(f->components->comm, f->components->N, &about, &f->about));
  PetscCall(SetkaTableAssemble(s->schur.interface, &holders, &f->holders));
  PetscCall(SetkaTableFetch(s->schur.interface, &f->holders, f->copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Face *FaceBetween(const Faces *f, PetscInt own, PetscInt other)
{
  const PetscInt at = SetkaListFind(SetkaTableRow(&f->pairs, own), other);

  return at < 0 ? NULL : &f->faces[f->pairs.start[own - f->pairs.first] + at];
}

static PetscErrorCode MeasureFaces(Faces *f)
{
  SetkaEntries pairs = {0};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < f->copy->entries; k++) {
    const SetkaList holders = SetkaTableRow(&f->holders, f->copy->index[k]);

    if (holders.count == 2)
      PetscCall(SetkaEntriesAdd(&pairs, f->component[k], holders.index[holders.index[0] == f->component[k]], 0));
  }
  PetscCall(SetkaTableFromEntries(f->components->rstart, f->components->n, &pairs, &f->pairs));
  PetscCall(PetscCalloc1(f->pairs.entries, &f->faces));
  for (PetscInt k = 0; k < f->copy->entries; k++) {
    const SetkaList holders = SetkaTableRow(&f->holders, f->copy->index[k]);

    for (PetscInt j = 0; j < holders.count; j++) {
      Face *face = FaceBetween(f, f->component[k], holders.index[j]);

      if (face && holders.count > 2) face->held = PETSC_TRUE;
      else if (face) {
        face->own += PetscRealPart(f->copy->value[k]), face->other += PetscRealPart(holders.value[j]);
        face->length++;
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ColourSubdomains(const SetkaDecomposition *dd, const Faces *f, PetscInt **colour)
{
  const PetscInt *subdomain = f->about.index;
  SetkaEntries    entries   = {0};
  SetkaTable      conflicts = {0};
  PetscInt        colours;

  PetscFunctionBegin;
  for (PetscInt c = 0; c < f->pairs.rows; c++)
    for (PetscInt k = f->pairs.start[c]; k < f->pairs.start[c + 1]; k++)
      PetscCall(SetkaEntriesAdd(&entries, subdomain[f->pairs.first + c], subdomain[f->pairs.index[k]], 0));
  PetscCall(SetkaTableAssembleEverywhere(dd->problem.comm, dd->subdomains->N, &entries, &conflicts));
  PetscCall(SetkaDecompositionColour(dd, &conflicts, colour, &colours));
  PetscCall(SetkaTableReset(&conflicts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The role of the next copy on the face between two components. */
static SetkaCopyRole RoleOnFace(const Faces *f, PetscInt own, PetscInt other, const PetscInt colour[],
                                PCNeumannDirichletSide side)
{
  Face           *face  = FaceBetween(f, own, other);
  const PetscBool loose = !face->held && f->about.value[own] + f->about.value[other] != 0 ? PETSC_TRUE : PETSC_FALSE;
  int             owns  = colour[f->about.index[own]] > colour[f->about.index[other]];

  if (face->seen++ == face->length / 2 && loose) return SETKA_ROLE_PRIMAL;
  if (side == PC_NEUMANN_DIRICHLET_FIRST) owns = !owns;
  if (side == PC_NEUMANN_DIRICHLET_STIFFER && (face->own > 4 * face->other || face->other > 4 * face->own))
    owns = face->own > face->other;
  return owns ? SETKA_ROLE_OWNED : SETKA_ROLE_OTHER;
}

PetscErrorCode SetkaAssignRoles(const SetkaSubstructure *s, PCNeumannDirichletSide side, SetkaCopyRole role[])
{
  Faces     f = {.copy = &s->neumann.copy};
  PetscInt *colour;

  PetscFunctionBegin;
  PetscCall(NumberComponents(s, &f));
  PetscCall(MeasureFaces(&f));
  PetscCall(ColourSubdomains(&s->frame.dd, &f, &colour));
  for (PetscInt k = 0; k < f.copy->entries; k++) {
    const SetkaList holders = SetkaTableRow(&f.holders, f.copy->index[k]);
    const PetscInt  own     = f.component[k];

    if (holders.count == 2) role[k] = RoleOnFace(&f, own, holders.index[holders.index[0] == own], colour, side);
    else role[k] = holders.count == 1 ? SETKA_ROLE_OWNED : SETKA_ROLE_PRIMAL;
  }
  PetscCall(PetscFree(colour));
  PetscCall(PetscLayoutDestroy(&f.components));
  PetscCall(PetscFree(f.component));
  PetscCall(SetkaTableReset(&f.about));
  PetscCall(SetkaTableReset(&f.holders));
  PetscCall(SetkaTableReset(&f.pairs));
  PetscCall(PetscFree(f.faces));
  PetscFunctionReturn(PETSC_SUCCESS);
}
