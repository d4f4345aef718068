/* Events for -log_view. */
#pragma once

#include "sys/compat.h"

/* Finds the event of this name, and registers it on first use. Looking up by name survives a second PetscInitialize(). */
#define SetkaLogEvent(name, event) PetscLogEventRegister(name, PC_CLASSID, event)
