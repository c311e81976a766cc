!> QS2VAL and its kin: one point a call, straight from the caller's arrays.
!> Holding off traps would cost as much as the point, so nothing here divides by zero or overflows.
!> Thacker et al. (2010, section 3.2).
module strewn_sheppack_polynomial_point
  use strewn_kinds, only: wp, i8, lanes => packet_lanes
  use strewn_vector_level, only: best_vector_level, select_vector_level
  use strewn_shepard_terms, only: term_count
  use strewn_shepard_cells, only: cell_grid, most_axes
  use strewn_shepard_reaching, only: node_layout, nodes_reaching, few
  use strewn_shepard_scan_loops, only: scan_nodes
  use strewn_shepard_point_loops, only: blend_at_point
  use strewn_shepard_evaluation, only: not_a_number, largest, farthest, ier_outside
  use strewn_sheppack_polynomial_fits, only: degree_of, method_qshepm, ier_bad_argument
  use strewn_sheppack_fits, only: ier_no_memory
  implicit none
  private
  public :: polynomial_value

  real(wp), parameter :: touching = 1e-280_wp !! a squared distance whose inverse is still safe to work with
  integer, parameter :: cached = 5000 !! nodes
  integer, parameter :: columns = 12 !! of scratch for each node
  integer, parameter :: stack_rows = few + lanes !! not a power of two, at which the columns would share cache lines

contains

  !> `jet` takes the value, the gradient if last = d, and the Hessian's xx, xy and yy as well if last = 5.
  !> For QSHEPM x, y and z are the first rows of a matrix, and `a` has a row for each node and `a_rows` in all.
  subroutine polynomial_value(method, d, point, n, x, y, z, f, nr, lcell, lnext, corner, side, rmax, radii, a, a_rows, &
                              last, jet, ier)
    integer, value :: method, d, n, nr, a_rows, last
    integer, intent(in) :: lcell(*), lnext(n)
    real(wp), intent(in) :: point(d), x(*), y(*), z(*), f(n), corner(d), side(d), rmax, radii(n), a(*)
    real(wp), intent(out) :: jet(0:last)
    integer, intent(out) :: ier
    type(node_layout) :: layout
    type(cell_grid) :: grid
    real(wp) :: within(most_axes), work(stack_rows, columns)
    real(wp), allocatable :: more_work(:, :)
    integer :: found(few), axis, count, cost
    integer, allocatable :: many(:)

    jet = 0
    ier = ier_bad_argument
    layout = node_layout(degree_of(method), 1, 0, a_rows, 1)
    if (method == method_qshepm) layout = node_layout(2, d, 1, 1, a_rows)
    if (n <= term_count(d, layout%degree) .or. nr < 1 .or. .not. (all(side > 0) .and. rmax >= 0)) return
    if (.not. all(abs(point) <= huge(rmax))) then
      jet = not_a_number
      ier = ier_outside
      return
    end if
    if (.not. (associated(scan_nodes) .and. associated(blend_at_point))) call select_vector_level(best_vector_level())
    grid%d = d
    grid%per_axis = nr
    do axis = 1, d
      grid%corner(axis) = corner(axis)
      grid%side(axis) = side(axis)
      within(axis) = max(-farthest, min(point(axis), farthest))
    end do

    call nodes_reaching(layout, n, x, y, z, radii, grid, lcell, .false., lnext, rmax, within, few, found, count, cost)
    if (count >= 0) then
      call blend(found, stack_rows, work)
      return
    end if
    allocate (many(n), more_work(n + lanes, columns), stat=ier)
    if (ier /= 0) then
      jet = not_a_number
      ier = ier_no_memory
      return
    end if
    call nodes_reaching(layout, n, x, y, z, radii, grid, lcell, .false., lnext, rmax, within, n, many, count, cost)
    call blend(many, n + lanes, more_work)

  contains

    subroutine blend(found, room, work)
      integer, intent(in) :: found(count), room
      real(wp), intent(out) :: work(room, columns)
      integer, parameter :: squared = 1, radius = 2, closeness = 3, offsets = 4, heights = 7
      integer :: i, j, vectors
      logical :: inside

      ! A short loop over the far-flung coefficients has all their cache misses under way at once.
      do i = 1, merge(count, 0, n > cached .and. method /= method_qshepm)
        work(i, closeness) = a((found(i) - 1_i8)*a_rows + 1) + a(int(found(i), i8)*a_rows)
        work(i, heights) = f(found(i))
      end do
      if (method == method_qshepm) then
        call in_m_dimensions(d, count, found, within, x, f, a_rows, a, work(1, squared), work(1, heights))
      else if (d == 3) then
        call in_space(last, room, count, found, within, x, y, z, f, a, work(1, squared), work(1, offsets), &
                      work(1, heights))
      else
        call in_the_plane(a_rows, last, room, count, found, within, x, y, f, a, work(1, squared), work(1, offsets), &
                          work(1, heights))
      end if
      do i = 1, count
        work(i, radius) = radii(found(i))
        if (work(i, squared) >= touching .and. work(i, squared) <= huge(rmax) .and. work(i, radius) >= touching &
            .and. work(i, radius) <= huge(rmax) .and. abs(f(found(i))) <= largest) cycle
        if (.not. (work(i, squared) <= huge(rmax) .and. abs(work(i, radius)) <= huge(rmax) &
                   .and. abs(f(found(i))) <= largest)) then
          jet = not_a_number
          ier = ier_bad_argument
          return
        else if (work(i, squared) < touching .and. work(i, radius) > 0) then
          jet = work(i, heights:heights + last)
          ier = 0
          return
        end if
        work(i, squared:radius) = 1
      end do
      vectors = (count + lanes - 1)/lanes
      work(count + 1:count + lanes, squared:radius) = 1
      work(count + 1:count + lanes, heights) = 0
      do j = 1, last
        work(count + 1:count + lanes, offsets + min(j, d) - 1) = 0
        work(count + 1:count + lanes, heights + j) = 0
      end do
      call blend_at_point(d, layout%degree, last, room, vectors, work(1, squared), work(1, radius), work(1, offsets), &
                          work(1, heights), work(1, closeness), jet, inside)
      ier = merge(0, ier_outside, inside)
    end subroutine blend
  end subroutine polynomial_value

  !> Each node's squared distance and its polynomial's height, and for derivatives its offsets and theirs.
  !> Not in a loop module, because whether a point is inside a radius must not depend on fused multiply-adds.
  pure subroutine in_the_plane(terms, last, room, count, found, point, x, y, f, a, squared, offsets, heights)
    integer, value :: terms, last, room, count
    integer, intent(in) :: found(count)
    real(wp), intent(in) :: point(2), x(*), y(*), f(*), a(terms, *)
    real(wp), intent(out) :: squared(count), offsets(room, 2), heights(room, 0:last)
    real(wp) :: u, v, uu, uv, vv
    integer :: i, k, q

    q = terms - 5
    !GCC$ novector
    do i = 1, count
      k = found(i)
      u = point(1) - x(k)
      v = point(2) - y(k)
      squared(i) = u**2 + v**2
      ! A cubic is a quadratic whose leading coefficients vary.
      uu = a(q + 1, k)
      uv = a(q + 2, k)
      vv = a(q + 3, k)
      if (q > 0) then
        uu = uu + (a(1, k)*u + a(2, k)*v)
        vv = vv + (a(3, k)*u + a(4, k)*v)
      end if
      heights(i, 0) = f(k) + ((uu*u + uv*v + a(q + 4, k))*u + (vv*v + a(q + 5, k))*v)
      if (last == 0) cycle
      offsets(i, 1) = u
      offsets(i, 2) = v
      heights(i, 1) = 2*uu*u + uv*v + a(q + 4, k)
      heights(i, 2) = uv*u + 2*vv*v + a(q + 5, k)
      if (q == 0) cycle
      heights(i, 1) = heights(i, 1) + (a(1, k)*u**2 + a(3, k)*v**2)
      heights(i, 2) = heights(i, 2) + (a(2, k)*u**2 + a(4, k)*v**2)
      if (last == 2) cycle
      heights(i, 3) = 2*uu + 4*a(1, k)*u
      heights(i, 4) = uv + 2*(a(2, k)*u + a(3, k)*v)
      heights(i, 5) = 2*vv + 4*a(4, k)*v
    end do
  end subroutine in_the_plane

  pure subroutine in_space(last, room, count, found, point, x, y, z, f, a, squared, offsets, heights)
    integer, value :: last, room, count
    integer, intent(in) :: found(count)
    real(wp), intent(in) :: point(3), x(*), y(*), z(*), f(*), a(9, *)
    real(wp), intent(out) :: squared(count), offsets(room, 3), heights(room, 0:last)
    real(wp) :: u, v, w, along_u, along_v, along_w
    integer :: i, k

    !GCC$ novector
    do i = 1, count
      k = found(i)
      u = point(1) - x(k)
      v = point(2) - y(k)
      w = point(3) - z(k)
      squared(i) = (u**2 + v**2) + w**2
      along_u = a(1, k)*u + a(7, k)
      along_v = a(2, k)*u + a(3, k)*v + a(8, k)
      along_w = a(4, k)*u + a(5, k)*v + a(6, k)*w + a(9, k)
      heights(i, 0) = f(k) + (along_u*u + along_v*v + along_w*w)
      if (last == 0) cycle
      offsets(i, :) = [u, v, w]
      heights(i, 1) = along_u + a(1, k)*u + a(2, k)*v + a(4, k)*w
      heights(i, 2) = along_v + a(3, k)*v + a(5, k)*w
      heights(i, 3) = along_w + a(6, k)*w
    end do
  end subroutine in_space

  !> Term by term, since that is how the coefficients lie.
  pure subroutine in_m_dimensions(m, count, found, point, x, f, rows, a, squared, heights)
    integer, value :: m, count, rows
    integer, intent(in) :: found(count)
    real(wp), intent(in) :: point(m), x(m, *), f(*), a(rows, *)
    real(wp), intent(out) :: squared(count), heights(count)
    integer, parameter :: run = 64
    real(wp) :: offsets(run, most_axes), along(run)
    integer :: first, length, i, j

    do first = 1, count, run
      length = min(run, count - first + 1)
      associate (nodes => found(first:first + length - 1), height => heights(first:first + length - 1), &
                 square => squared(first:first + length - 1))
        height = 0
        square = 0
        do i = 1, m
          offsets(:length, i) = point(i) - x(i, nodes)
          square = square + offsets(:length, i)**2
          along(:length) = a(nodes, m*(m + 1)/2 + i)
          do j = 1, i
            along(:length) = along(:length) + a(nodes, i*(i - 1)/2 + j)*offsets(:length, j)
          end do
          height = height + along(:length)*offsets(:length, i)
        end do
        height = height + f(nodes)
      end associate
    end do
  end subroutine in_m_dimensions
end module strewn_sheppack_polynomial_point
