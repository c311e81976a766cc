!> LSHEPVAL's pass over all the nodes.
module strewn_sheppack_screen_loops
  use strewn_kinds, only: wp
  implicit none
  private
  public :: screen_nodes

  integer, parameter :: run = 32
  real(wp), parameter :: slack = 1 + 1e-12_wp !! so that no node is lost to a fused multiply-add

contains

  !> Lists the nodes that may be within their radii of the point, or within the squared distance `bound` if that is
  !> not negative, and those that are NaN. It stops when the list is full.
  pure subroutine screen_nodes(m, n, x, radii, bound, point, room, found, count)
    integer, value :: m, n, room
    real(wp), value :: bound
    real(wp), intent(in) :: x(m, n), radii(n), point(m)
    integer, intent(out) :: found(room), count
    real(wp) :: squared(run), reach(run), hits
    integer :: first, length, i

    count = 0
    reach = slack*bound
    do first = 1, n, run
      length = min(run, n - first + 1)
      ! Constant sizes let the compiler work across the nodes.
      select case (merge(m, 0, length == run))
      case (1)
        call distances(1, run, x(1, first), point, squared)
      case (2)
        call distances(2, run, x(1, first), point, squared)
      case (3)
        call distances(3, run, x(1, first), point, squared)
      case (4)
        call distances(4, run, x(1, first), point, squared)
      case default
        call distances_by_axis(m, length, x(1, first), point, squared)
      end select
      if (bound < 0) reach(:length) = slack*radii(first:first + length - 1)**2
      hits = 0
      !$omp simd reduction(+:hits)
      do i = 1, length
        hits = hits + merge(0.0_wp, 1.0_wp, squared(i) > reach(i))
      end do
      if (hits < 1) cycle
      do i = 1, length
        found(count + 1) = first + i - 1
        count = count + merge(0, 1, squared(i) > reach(i))
        if (count == room) return
      end do
    end do
  end subroutine screen_nodes

  pure subroutine distances(m, n, x, point, squared)
    integer, value :: m, n
    real(wp), intent(in) :: x(m, n), point(m)
    real(wp), intent(out) :: squared(n)
    integer :: i

    do i = 1, n
      squared(i) = sum((point - x(:, i))**2)
    end do
  end subroutine distances

  pure subroutine distances_by_axis(m, n, x, point, squared)
    integer, value :: m, n
    real(wp), intent(in) :: x(m, n), point(m)
    real(wp), intent(out) :: squared(n)
    real(wp) :: sums(4)
    integer :: i, a

    do i = 1, merge(n, 0, m < 4)
      squared(i) = sum((point - x(:, i))**2)
    end do
    do i = 1, merge(n, 0, m >= 4)
      sums = (point(:4) - x(:4, i))**2
      !GCC$ novector
      do a = 5, m - 3, 4
        sums = sums + (point(a:a + 3) - x(a:a + 3, i))**2
      end do
      squared(i) = (sums(1) + sums(3)) + (sums(2) + sums(4))
    end do
    do a = 4*(m/4) + 1, merge(m, 0, m >= 4)
      squared = squared + (point(a) - x(a, :))**2
    end do
  end subroutine distances_by_axis
end module strewn_sheppack_screen_loops
