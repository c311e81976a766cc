!> Keeps floating-point exceptions from the caller, who may have compiled with traps.
!> Vector loops work on lanes that they then discard, and LAPACK probes infinity, so sound input raises them too.
module strewn_quiet
  use, intrinsic :: iso_c_binding, only: c_int, c_int64_t
  implicit none
  private
  public :: hold_exceptions

  !> When it goes out of scope, the caller's traps and flags are as they were.
  type, public :: quiet_scope
    private
    logical :: held = .false.
    integer(c_int64_t) :: environment(32) !! room for any system's fenv_t
  contains
    final :: restore
  end type quiet_scope

  interface
    integer(c_int) function feholdexcept(environment) bind(c)
      import :: c_int, c_int64_t
      implicit none
      integer(c_int64_t), intent(out) :: environment(*)
    end function feholdexcept

    integer(c_int) function fesetenv(environment) bind(c)
      import :: c_int, c_int64_t
      implicit none
      integer(c_int64_t), intent(in) :: environment(*)
    end function fesetenv
  end interface

contains

  subroutine hold_exceptions(scope)
    type(quiet_scope), intent(inout) :: scope

    scope%held = feholdexcept(scope%environment) == 0
  end subroutine hold_exceptions

  subroutine restore(scope)
    type(quiet_scope), intent(inout) :: scope

    if (scope%held) scope%held = fesetenv(scope%environment) /= 0
  end subroutine restore
end module strewn_quiet
