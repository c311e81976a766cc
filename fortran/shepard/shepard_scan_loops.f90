!> One pass over all the nodes, for those that may reach a point. What it lists is judged again, exactly.
!>
!> Choices are gathered as the bits of a word: a branch on each would be mispredicted, and stop the vectors.
module strewn_shepard_scan_loops
  use strewn_kinds, only: wp, i8
  implicit none
  private
  public :: scan_nodes

  integer, parameter :: run = bit_size(0_i8)
  real(wp), parameter :: slack = 1 + 1e-12_wp !! so that no node is lost to a fused multiply-add

contains

  !> Lists the nodes whose squared distance is NaN, or within the quadratic `rule` of their entry in `radii`.
  !> They are the columns of x(d, n), or if `apart`, x, y and perhaps z. `count` is -1 if there is no room.
  pure subroutine scan_nodes(d, n, apart, x, y, z, radii, rule, point, room, found, count)
    integer, value :: d, n, room
    logical, value :: apart
    real(wp), intent(in) :: x(*), y(*), z(*), radii(n), rule(0:2), point(d)
    integer, intent(out) :: found(room), count
    real(wp) :: squared(run), constant, linear, quadratic, reach
    integer :: first, length, listed, i
    integer(i8), parameter :: bits(run) = [(shiftl(1_i8, i), i=0, run - 1)]
    integer(i8) :: hits

    constant = slack*rule(0)
    linear = slack*rule(1)
    quadratic = slack*rule(2)
    listed = 0
    count = -1
    do first = 0, n - 1, run
      length = min(run, n - first)
      if (apart) then
        call distances_apart(d, length, x(first + 1), y(first + 1), z(first + 1), point, squared)
      else
        call distances(d, length, x(int(first, i8)*d + 1), point, squared)
      end if
      hits = 0
      do i = 1, length
        reach = (quadratic*radii(first + i) + linear)*radii(first + i) + constant
        hits = ior(hits, iand(bits(i), merge(0_i8, -1_i8, squared(i) > reach)))
      end do
      do while (hits /= 0)
        if (listed == room) return
        listed = listed + 1
        found(listed) = first + 1 + trailz(hits)
        hits = iand(hits, hits - 1)
      end do
    end do
    count = listed
  end subroutine scan_nodes

  pure subroutine distances_apart(d, n, x, y, z, point, squared)
    integer, value :: d, n
    real(wp), intent(in) :: x(n), y(n), z(n), point(d)
    real(wp), intent(out) :: squared(n)

    if (d == 2) then
      squared = (point(1) - x)**2 + (point(2) - y)**2
    else
      squared = (point(1) - x)**2 + (point(2) - y)**2 + (point(3) - z)**2
    end if
  end subroutine distances_apart

  !> Constant strides let the compiler work across the nodes, so more than four axes are first folded onto four.
  pure subroutine distances(d, n, x, point, squared)
    integer, value :: d, n
    real(wp), intent(in) :: x(0:d*n - 1), point(0:d - 1)
    real(wp), intent(out) :: squared(n)
    real(wp) :: sums(4, run), fresh(4), centre(4)
    integer :: i, j, a, start

    select case (d)
    case (1)
      squared = (point(0) - x)**2
    case (2)
      squared = (point(0) - x(0::2))**2 + (point(1) - x(1::2))**2
    case (3)
      squared = (point(0) - x(0::3))**2 + (point(1) - x(1::3))**2 + (point(2) - x(2::3))**2
    case (4)
      squared = ((point(0) - x(0::4))**2 + (point(1) - x(1::4))**2) &
                + ((point(2) - x(2::4))**2 + (point(3) - x(3::4))**2)
    case (5) ! a second fold would be for one axis
      !GCC$ novector
      do i = 1, n
        sums(:, i) = (point(:3) - x(5*i - 5:5*i - 2))**2
      end do
      squared = (point(4) - x(4::5))**2 + ((sums(1, :n) + sums(2, :n)) + (sums(3, :n) + sums(4, :n)))
    case default
      centre = point(:3)
      !GCC$ novector
      do i = 1, n
        sums(:, i) = (centre - x((i - 1)*d:(i - 1)*d + 3))**2
      end do
      do a = 4, d - 1, 4
        start = min(a, d - 4)  ! the last four may overlap those before
        fresh = merge(1, 0, start + [0, 1, 2, 3] >= a)
        centre = point(start:start + 3)
        !GCC$ novector
        do i = 1, n
          !$omp simd
          do j = 1, 4
            sums(j, i) = sums(j, i) + fresh(j)*(centre(j) - x((i - 1)*d + start + j - 1))**2
          end do
        end do
      end do
      squared = (sums(1, :n) + sums(2, :n)) + (sums(3, :n) + sums(4, :n))
    end select
  end subroutine distances
end module strewn_shepard_scan_loops
