!> From a symmetric band to tridiagonal form, on the caller's threads.
!> The sweeps go in groups, and each group's way down the band is cut into legs. A group may run a leg once the group
!> before has run the next, so every second leg of the band can be worked at once.
module strewn_bulge_chasing
  use, intrinsic :: iso_c_binding, only: c_f_pointer, c_loc, c_ptr
  use strewn_kinds, only: wp, i8
  use strewn_bulge_loops, only: chase_bulges
  use strewn_status, only: status_ok, status_no_memory
  use strewn_strip_reduction, only: least_for_strips
  use strewn_team, only: share_out
  implicit none
  private
  public :: tridiagonalise

  integer, parameter :: span = 16 !! the sweeps of a group, and the steps of a leg

  !> As chase_bulges takes them. Group g, from 0, runs leg l, from 0, in stage 1 + 2g + l.
  type :: chase
    integer :: m, b
    real(wp), allocatable :: band(:, :), z(:, :), vectors(:, :)
    integer, allocatable :: oldest(:) !! the first group at work in each stage
  end type chase

contains

  !> band = U tridiagonal U', and z becomes U'z.
  subroutine tridiagonalise(band, diagonal, off_diagonal, z, team, monitor, status)
    real(wp), intent(in) :: band(0:, :) !! band(i - j, j) = A(i, j)
    real(wp), intent(out) :: diagonal(size(band, 2)), off_diagonal(size(band, 2)) !! the latter ends in a zero
    real(wp), intent(inout), contiguous :: z(:, :) !! (m, k)
    integer(i8), intent(in) :: team !! see strewn_team
    real(wp), intent(inout), volatile :: monitor(2)
    integer, intent(out) :: status
    type(chase), target :: work
    integer, allocatable :: tasks(:)
    integer :: m, b, width, groups, stages, group, i

    m = size(band, 2)
    width = size(band, 1) - 1
    b = 8*((width + 7)/8)
    work%m = m
    work%b = b
    groups = max(0, m - 2 + span - 1)/span
    stages = 2*groups + last_leg(0)
    allocate (work%band(-b:2*b, m + b), work%vectors(b, m), work%z(m + b, size(z, 2)), source=0.0_wp, stat=status)
    if (status == 0) allocate (tasks(stages), work%oldest(stages), source=0, stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= status_ok) return
    work%band(0:width, :m) = band
    do i = 1, width
      work%band(-i, i + 1:m) = band(i, :m - i)
    end do
    work%z(:m, :) = z
    do group = groups - 1, 0, -1
      associate (first => 1 + 2*group, last => 1 + 2*group + last_leg(group))
        tasks(first:last) = tasks(first:last) + 1
        work%oldest(first:last) = group
      end associate
    end do
    call share_out(merge(team, 0_i8, m >= least_for_strips), run_leg, c_loc(work), tasks, &
                   [(1 - 0.1_wp*(1 - real(i, wp)/stages)**2, i=1, stages)], monitor, status)
    diagonal = work%band(0, :m)
    off_diagonal = work%band(1, :m)
    z = work%z(:m, :)

  contains

    pure integer function last_leg(of_group)
      integer, intent(in) :: of_group

      last_leg = ((m - span*of_group)/b + span)/span
    end function last_leg
  end subroutine tridiagonalise

  subroutine run_leg(address, stage, task)
    type(c_ptr), intent(in) :: address
    integer, intent(in) :: stage, task
    type(chase), pointer :: work
    integer :: group, first

    call c_f_pointer(address, work)
    group = work%oldest(stage) + task - 1
    first = 1 + span*group
    call chase_bulges(work%m, work%b, size(work%z, 2), first, min(span, work%m - 1 - first), &
                      span*(stage - 1 - 2*group), span, work%band, work%z, work%vectors(:, first:))
  end subroutine run_leg
end module strewn_bulge_chasing
