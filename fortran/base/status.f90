!> How a routine ended. `check` in python/strewn/_base/native.py turns these into exceptions.
module strewn_status
  implicit none
  private

  integer, parameter, public :: status_ok = 0
  integer, parameter, public :: status_no_memory = 1
  integer, parameter, public :: status_cancelled = 2
  integer, parameter, public :: status_not_definite = 3
  integer, parameter, public :: status_not_converged = 4
  integer, parameter, public :: status_rank_deficient = 5
  integer, parameter, public :: status_bad_argument = 6
end module strewn_status
