!> Reflections of a large symmetric matrix on the caller's threads: the greater part of its reduction to band form.
module strewn_strip_reduction
  use, intrinsic :: iso_c_binding, only: c_f_pointer, c_loc, c_ptr
  use strewn_kinds, only: wp, i8, b => strip_width
  use strewn_cache, only: first_on_a_line, line_length
  use strewn_status, only: status_ok, status_no_memory
  use strewn_strip_loops, only: update_strips, factor_panel, add_shares, prepare_update
  use strewn_team, only: share_out
  implicit none
  private
  public :: reduce_by_strips, reflect_by_strips, share_done

  integer, parameter, public :: least_for_strips = 1200 !! rows; the BLAS's threads start sooner, and suit fewer

  ! What a stage does, in the terms of strewn_strip_loops.
  integer, parameter :: factoring = 1 !! one task updates a strip and finds the next V; the other updates ahead
  integer, parameter :: multiplying = 2, updating = 3, passing = 4 !! the last does both, up to the columns ahead
  integer, parameter :: gathering = 5, preparing = 6

  type :: strip_work
    integer :: m, stride
    integer, allocatable :: action(:), top(:) !! of each stage, which works from that row and column on
    real(wp), pointer, contiguous :: a(:) => null(), s(:, :, :) => null()
    real(wp), pointer, contiguous :: factors(:, :) => null(), v(:, :) => null()
    real(wp), pointer, contiguous :: y(:, :, :) => null(), inner(:, :, :) => null() !! each task's share
    real(wp), allocatable :: store(:) !! of the last four
  end type strip_work

contains

  elemental real(wp) function share_done(column, m)
    integer, intent(in) :: column, m

    share_done = 0.9_wp*(1 - (1 - real(column, wp)/m)**3)
  end function share_done

  !> The first panels, one for each S, as reduce_to_band leaves them.
  subroutine reduce_by_strips(m, a, stride, s, team, monitor, status)
    integer, intent(in) :: m, stride
    real(wp), intent(inout), target :: a(stride, *)
    real(wp), intent(out), contiguous, target :: s(:, :, :)
    integer(i8), intent(in) :: team
    real(wp), intent(inout), volatile :: monitor(2)
    integer, intent(out) :: status
    type(strip_work), target :: work
    integer :: panel

    call lay_out(m, c_loc(a(1, 1)), stride, work, status)
    if (status /= status_ok) return
    work%s => s
    work%action = [([factoring, passing, gathering, preparing], panel=1, size(s, 3)), updating]
    work%top = 1 + b*[([panel, panel, panel, panel], panel=1, size(s, 3)), size(s, 3)]
    work%action(2) = multiplying
    call run_stages(work, team, monitor, status)
  end subroutine reduce_by_strips

  !> The lower triangle of A becomes that of Q'AQ, for Q = I - VSV' with at most b reflections.
  subroutine reflect_by_strips(v, s, a, stride, team, status)
    real(wp), intent(in) :: v(:, :), s(:, :)
    integer, intent(in) :: stride
    real(wp), intent(inout), target :: a(stride, *)
    integer(i8), intent(in) :: team
    integer, intent(out) :: status
    type(strip_work), target :: work
    real(wp), target :: padded(b, b, 1)
    real(wp), volatile :: unwatched(2)

    call lay_out(size(v, 1), c_loc(a(1, 1)), stride, work, status)
    if (status /= status_ok) return
    padded = 0
    padded(:size(s, 1), :size(s, 2), 1) = s
    work%s => padded
    work%v(:size(v, 2), :size(v, 1)) = transpose(v)
    work%action = [multiplying, gathering, preparing, updating]
    work%top = [1, 1, 1, 1]
    unwatched = 0
    call run_stages(work, team, unwatched, status)
  end subroutine reflect_by_strips

  subroutine lay_out(m, matrix, stride, work, status)
    integer, intent(in) :: m, stride
    type(c_ptr), intent(in) :: matrix
    type(strip_work), intent(out), target :: work
    integer, intent(out) :: status
    integer :: padded, tall, tasks, start

    work%m = m
    work%stride = stride
    call c_f_pointer(matrix, work%a, [place(work, m, m)])
    padded = b*((m + b - 1)/b)
    tall = b*padded
    tasks = count_tasks(work, 1)
    allocate (work%store(tall*(3 + tasks) + b*b*tasks + line_length), source=0.0_wp, stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= status_ok) return
    start = first_on_a_line(work%store)
    work%factors(1:2*b, 1:padded) => work%store(start:)
    work%v(1:b, 1:padded) => work%store(start + 2*tall:)
    work%y(1:b, 1:padded, 1:tasks) => work%store(start + 3*tall:)
    work%inner(1:b, 1:b, 1:tasks) => work%store(start + (3 + tasks)*tall:)
  end subroutine lay_out

  subroutine run_stages(work, team, monitor, status)
    type(strip_work), intent(inout), target :: work
    integer(i8), intent(in) :: team
    real(wp), intent(inout), volatile :: monitor(2)
    integer, intent(out) :: status

    call share_out(team, run_task, c_loc(work), merge(2, count_tasks(work, work%top), work%action == factoring), &
                   share_done(work%top, work%m), monitor, status)
  end subroutine run_stages

  subroutine run_task(address, stage, task)
    type(c_ptr), intent(in) :: address
    integer, intent(in) :: stage, task
    type(strip_work), pointer :: work
    integer :: top, tasks, first, last, ahead, beyond

    call c_f_pointer(address, work)
    top = work%top(stage)
    tasks = count_tasks(work, top)
    beyond = top + b*((work%m - top)/b + 1)
    ! Updating the last c columns takes as long as factoring a panel of c**2/(8b) rows.
    ahead = max(top, beyond - b*nint(sqrt(8.0_wp*(beyond - top)/b)))
    select case (work%action(stage))
    case (factoring)
      if (task == 1) then
        call pass_over(top - b, top - 1, top, .false.)
        call factor_panel(work%m - top + 1, work%a(place(work, top, top - b):), work%stride, work%v(:, top:), &
                          work%s(:, :, top/b))
      else
        call pass_over(ahead, beyond - 1, beyond, .false.)
      end if
    case (gathering)
      ! The last rows have the most shares, so they go first.
      associate (shares => tasks + 1 - task)
        call find_columns(shares)
        call add_shares(size(work%y, 2), first, last, shares, work%y, work%v, work%inner(:, :, task))
      end associate
    case (preparing)
      call find_columns(task)
      call prepare_update(last - first + 1, tasks, work%v(:, first:), work%y(:, first:, 1), &
                          work%s(:, :, max(1, top/b)), work%inner, work%factors(:, first:))
    case (multiplying)
      call find_columns(task)
      call pass_over(first, last, first, .true.)
    case (updating)
      call find_columns(task)
      call pass_over(first, last, beyond, .false.)
    case default
      call find_columns(task)
      call pass_over(first, last, ahead, .true.)
    end select

  contains

    !> The parts are equally wide, so the last are the shortest, and the threads finish together.
    subroutine find_columns(part)
      integer, intent(in) :: part

      first = top + b*(((work%m - top)/b + 1)*(part - 1)/tasks)
      last = top + b*(((work%m - top)/b + 1)*part/tasks) - 1
    end subroutine find_columns

    subroutine pass_over(from, to, fresh, multiply)
      integer, intent(in) :: from, to
      integer, intent(in) :: fresh !! the first column that needs no update
      logical, intent(in) :: multiply

      call update_strips((to - from + 1)/b, work%m - from + 1, work%a(place(work, from, from):), work%stride, &
                         (fresh - from)/b, work%factors(:, from:), multiply, work%v(:, from:), work%y(:, from:, task))
    end subroutine pass_over
  end subroutine run_task

  !> By the size alone, so that the result does not depend on the threads.
  elemental integer function count_tasks(work, top)
    type(strip_work), intent(in) :: work
    integer, intent(in) :: top

    count_tasks = 2*min(2 + (work%m - top + 1)/1000, 16)
  end function count_tasks

  pure integer(i8) function place(work, row, column)
    type(strip_work), intent(in) :: work
    integer, intent(in) :: row, column

    place = row + (column - 1)*int(work%stride, i8)
  end function place
end module strewn_strip_reduction
