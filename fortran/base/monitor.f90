!> Progress and cancellation of long routines, through two numbers shared with the waiting thread.
module strewn_monitor
  use strewn_kinds, only: wp
  implicit none
  private
  public :: cancelled

contains

  !> Reports the fraction done, and tells whether the caller wants the work stopped.
  logical function cancelled(monitor, fraction)
    real(wp), intent(inout), volatile :: monitor(2) !! stop request (non-zero), fraction done
    real(wp), intent(in) :: fraction

    monitor(2) = fraction
    cancelled = monitor(1) > 0
  end function cancelled
end module strewn_monitor
