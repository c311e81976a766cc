!> Lets a long routine borrow its caller's threads.
module strewn_team
  use, intrinsic :: iso_c_binding, only: c_f_procpointer, c_funloc, c_funptr, c_int, c_null_funptr, c_ptr
  use strewn_kinds, only: i8
  use strewn_status, only: status_cancelled
  implicit none
  private
  public :: share_out

  abstract interface
    subroutine one_task(work, task) bind(c)
      import :: c_int, c_ptr
      implicit none
      type(c_ptr), value :: work
      integer(c_int), value :: task
    end subroutine one_task

    subroutine all_tasks(run, work, tasks, status) bind(c)
      import :: c_funptr, c_int, c_ptr
      implicit none
      type(c_funptr), value :: run
      type(c_ptr), value :: work
      integer(c_int), value :: tasks
      integer(c_int), intent(inout) :: status !! left alone if the caller is interrupted
    end subroutine all_tasks
  end interface

contains

  !> Runs tasks 1 to `tasks`, in any order.
  subroutine share_out(team, run, work, tasks, status)
    integer(i8), intent(in) :: team !! the address of an all_tasks
    procedure(one_task) :: run
    type(c_ptr), intent(in) :: work
    integer, intent(in) :: tasks
    integer, intent(out) :: status
    procedure(all_tasks), pointer :: run_all

    call c_f_procpointer(transfer(team, c_null_funptr), run_all)
    status = status_cancelled
    call run_all(c_funloc(run), work, tasks, status)
  end subroutine share_out
end module strewn_team
