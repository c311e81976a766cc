!> The greater part of a large matrix's reduction to band form, on the caller's threads.
module strewn_strip_reduction
  use, intrinsic :: iso_c_binding, only: c_f_pointer, c_int, c_loc, c_ptr
  use strewn_kinds, only: wp, i8, b => strip_width
  use strewn_monitor, only: cancelled
  use strewn_status, only: status_ok, status_no_memory, status_cancelled
  use strewn_strip_loops, only: update_strip, factor_panel, prepare_update
  use strewn_team, only: share_out
  implicit none
  private
  public :: reduce_by_strips, share_done

  !> One pass over the matrix from row and column `top` on, in the terms of strewn_strip_loops.
  type :: trailing_pass
    integer :: m, stride, top, tasks
    type(c_ptr) :: matrix
    real(wp), allocatable :: left(:, :, :), right(:, :), v(:, :)
    real(wp), allocatable :: y(:, :, :) !! each task's share
  end type trailing_pass

contains

  pure real(wp) function share_done(column, m)
    integer, intent(in) :: column, m

    share_done = 0.9_wp*(1 - (1 - real(column, wp)/m)**3)
  end function share_done

  !> The first panels, one for each S, as reduce_to_band leaves them.
  subroutine reduce_by_strips(m, a, stride, s, team, monitor, status)
    integer, intent(in) :: m, stride
    real(wp), intent(inout), target :: a(stride, *)
    real(wp), intent(out), contiguous :: s(:, :, :)
    integer(i8), intent(in) :: team
    real(wp), intent(inout), volatile :: monitor(2)
    integer, intent(out) :: status
    type(trailing_pass), target :: pass
    integer :: padded, panel, first, top, task, j

    padded = b*((m + b - 1)/b)
    allocate (pass%left(8, 2*b, padded/8), pass%right(2*b, padded), pass%v(b, padded), &
              pass%y(b, padded, count_tasks(m)), source=0.0_wp, stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= status_ok) return
    pass%m = m
    pass%stride = stride
    pass%matrix = c_loc(a(1, 1))
    do first = 1, m, b
      panel = first/b + 1
      top = first + b
      call update_strip(m - first + 1, a(first, first), stride, pass%left(1, 1, (first + 7)/8), pass%right(:, first:), &
                        .false., pass%v, pass%y)
      if (panel > size(s, 3)) cycle
      call factor_panel(m - top + 1, a(top, first), stride, pass%v(:, top:), s(:, :, panel))
      pass%top = top
      pass%tasks = count_tasks(m - top + 1)
      call share_out(team, pass_over_strips, c_loc(pass), pass%tasks, status)
      if (cancelled(monitor, share_done(first, m))) status = status_cancelled
      if (status /= status_ok) return
      do task = 2, pass%tasks
        j = first_column(pass, task)
        pass%y(:, j:, 1) = pass%y(:, j:, 1) + pass%y(:, j:, task)
      end do
      call prepare_update(padded - top + 1, pass%v(:, top:), pass%y(:, top:, 1), s(:, :, panel), &
                          pass%left(1, 1, (top + 7)/8), pass%right(:, top:))
    end do
  end subroutine reduce_by_strips

  !> By the size alone, so that the result does not depend on the threads.
  pure integer function count_tasks(rows)
    integer, intent(in) :: rows

    count_tasks = 2*min(2 + rows/1000, 16)
  end function count_tasks

  !> The tasks are equally wide, so the last are the shortest, and the threads finish together.
  pure integer function first_column(pass, task)
    type(trailing_pass), intent(in) :: pass
    integer, intent(in) :: task

    first_column = pass%top + b*(((pass%m - pass%top)/b + 1)*(task - 1)/pass%tasks)
  end function first_column

  subroutine pass_over_strips(work, task) bind(c, name="")
    type(c_ptr), value :: work
    integer(c_int), value :: task
    type(trailing_pass), pointer :: pass
    real(wp), pointer, contiguous :: a(:, :)
    integer :: j

    call c_f_pointer(work, pass)
    call c_f_pointer(pass%matrix, a, [pass%stride, pass%m])
    pass%y(:, first_column(pass, task):, task) = 0
    do j = first_column(pass, task), first_column(pass, task + 1) - 1, b
      call update_from(a, j)
    end do

  contains

    subroutine update_from(matrix, j)
      real(wp), intent(inout) :: matrix(pass%stride, *)
      integer, intent(in) :: j

      call update_strip(pass%m - j + 1, matrix(j, j), pass%stride, pass%left(1, 1, (j + 7)/8), pass%right(:, j:), &
                        .true., pass%v(1, j), pass%y(1, j, task))
    end subroutine update_from
  end subroutine pass_over_strips
end module strewn_strip_reduction
