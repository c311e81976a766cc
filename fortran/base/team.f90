!> Lets a long routine borrow its caller's threads, for work that comes in many short stages.
module strewn_team
  use, intrinsic :: iso_c_binding, only: c_f_pointer, c_f_procpointer, c_funloc, c_funptr, c_int, c_loc, &
                                         c_null_funptr, c_ptr
  use strewn_kinds, only: wp, i8
  use strewn_monitor, only: cancelled
  use strewn_status, only: status_ok, status_cancelled
  implicit none
  private
  public :: share_out

  abstract interface
    subroutine one_task(work, stage, task)
      import :: c_ptr
      implicit none
      type(c_ptr), intent(in) :: work
      integer, intent(in) :: stage, task
    end subroutine one_task

    !> Calls `join` with `job` on as many threads as it can, up to `most`.
    subroutine lend_threads(join, job, most, status) bind(c)
      import :: c_funptr, c_int, c_ptr
      implicit none
      type(c_funptr), value :: join
      type(c_ptr), value :: job
      integer(c_int), value :: most
      integer(c_int), intent(inout) :: status !! left alone if the caller is interrupted
    end subroutine lend_threads
  end interface

  interface
    !> Adds one and returns the sum, as one step; or returns 0 if the counter has reached its limit.
    integer(c_int) function count_up(counter, limit) bind(c, name="strewn_count_up")
      import :: c_int
      implicit none
      integer(c_int), intent(inout) :: counter
      integer(c_int), value :: limit
    end function count_up

    subroutine wait_for(counter, least) bind(c, name="strewn_wait_for")
      import :: c_int
      implicit none
      integer(c_int), intent(inout) :: counter
      integer(c_int), value :: least
    end subroutine wait_for
  end interface

  type :: shared_job
    procedure(one_task), pointer, nopass :: run => null()
    type(c_ptr) :: work
    integer, pointer :: tasks(:) => null()
    real(wp), pointer :: progress(:) => null(), monitor(:) => null()
    integer(c_int) :: started = 0, finished = 0 !! tasks, of all stages
  end type shared_job

contains

  !> Runs each stage's tasks in any order, once those of the stage before have finished.
  subroutine share_out(team, run, work, tasks, progress, monitor, status)
    integer(i8), intent(in) :: team !! the address of a lend_threads; 0 for this thread alone
    procedure(one_task) :: run
    type(c_ptr), intent(in) :: work
    integer, intent(in), target :: tasks(:) !! of each stage
    real(wp), intent(in), target :: progress(:) !! at each stage's start
    real(wp), intent(inout), volatile, target :: monitor(2)
    integer, intent(out) :: status
    procedure(lend_threads), pointer :: lend
    type(shared_job), target :: job

    job%run => run
    job%work = work
    job%tasks => tasks
    job%progress => progress
    job%monitor => monitor
    if (team == 0) then
      call join(c_loc(job))
      status = status_ok
    else
      call c_f_procpointer(transfer(team, c_null_funptr), lend)
      status = status_cancelled
      call lend(c_funloc(join), c_loc(job), maxval(tasks), status)
    end if
    if (cancelled(monitor, monitor(2))) status = status_cancelled
  end subroutine share_out

  !> A thread takes only a task that can start at once. So one thread can do them all, and none waits for one that is
  !> late, or that has given up its core to wait.
  subroutine join(address) bind(c, name="")
    type(c_ptr), value :: address
    type(shared_job), pointer :: job
    integer :: stage, earlier, ticket

    call c_f_pointer(address, job)
    earlier = 0
    do stage = 1, size(job%tasks)
      call wait_for(job%finished, earlier)
      do
        ticket = count_up(job%started, earlier + job%tasks(stage))
        if (ticket == 0) exit
        if (.not. cancelled(job%monitor, job%progress(stage))) call job%run(job%work, stage, ticket - earlier)
        ticket = count_up(job%finished, huge(ticket))
      end do
      earlier = earlier + job%tasks(stage)
    end do
  end subroutine join
end module strewn_team
