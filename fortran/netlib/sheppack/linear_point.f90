!> LSHEPVAL: one point a call. It has no cells, so every node is read, in one quick pass that only screens them.
!> Holding off traps would cost as much as the point, so nothing here divides by zero or overflows.
!> Thacker et al. (2010, section 3.7).
module strewn_sheppack_linear_point
  use strewn_kinds, only: wp
  use strewn_vector_level, only: best_vector_level, select_vector_level
  use strewn_shepard_reaching, only: few
  use strewn_shepard_evaluation, only: not_a_number, largest, farthest, ier_extrapolated, ier_sharp_angle
  use strewn_sheppack_polynomial_fits, only: ier_bad_argument
  use strewn_sheppack_fits, only: ier_no_memory
  use strewn_shepard_scan_loops, only: scan_nodes
  implicit none
  private
  public :: linear_value

  integer, parameter :: few_axes = 256
  integer, parameter :: unsound = -1 !! of a node that is not finite; its code is also that of a point outside

contains

  subroutine linear_value(point, m, n, x, f, a, rw, value, ier)
    integer, intent(in) :: m, n
    real(wp), intent(in) :: point(m), x(m, n), f(n), a(m, n), rw(n)
    real(wp), intent(out) :: value
    integer, intent(out) :: ier
    real(wp) :: reals(few), vectors(2*few_axes)
    real(wp), allocatable :: many_reals(:), long_vectors(:)
    integer :: found(few)
    integer, allocatable :: many(:)

    value = 0
    ier = ier_bad_argument
    if (m < 1 .or. n < 1) return
    value = not_a_number
    ier = ier_extrapolated
    if (.not. all(abs(point) <= huge(value))) return
    if (.not. associated(scan_nodes)) call select_vector_level(best_vector_level())
    ier = ier_no_memory
    if (m <= few_axes) call evaluate(few, found, reals, vectors, vectors(m + 1))
    if (ier /= ier_no_memory) return
    allocate (many(n), many_reals(n), long_vectors(2*m), stat=ier)
    if (ier == 0) then
      call evaluate(n, many, many_reals, long_vectors, long_vectors(m + 1))
    else
      ier = ier_no_memory
    end if

  contains

    subroutine evaluate(room, found, reals, within, slope)
      integer, intent(in) :: room
      integer, intent(out) :: found(room)
      real(wp), intent(out) :: reals(room), within(m), slope(m)
      integer :: count

      within = max(-farthest, min(point, farthest))
      call scan_nodes(m, n, .false., x, x, x, rw, [0.0_wp, 0.0_wp, 1.0_wp], within, room, found, count)
      ier = ier_no_memory
      if (count < 0) return
      call blend_planes(m, n, x, f, a, rw, within, found(:count), reals, slope, value, ier)
      if (ier == ier_extrapolated) call average_nearest(m, n, x, f, rw, within, room, found, reals, value, ier)
      if (ier /= unsound) return
      value = not_a_number
      ier = ier_bad_argument
    end subroutine evaluate
  end subroutine linear_value

  !> The mean of the planes that reach the point, and a warning if they meet at a sharp angle.
  pure subroutine blend_planes(m, n, x, f, a, rw, point, found, closeness, slope, value, ier)
    integer, intent(in) :: m, n, found(:)
    real(wp), intent(in) :: x(m, n), f(n), a(m, n), rw(n), point(m)
    real(wp), intent(out) :: closeness(size(found)), slope(m)
    real(wp), intent(inout) :: value
    integer, intent(out) :: ier
    real(wp) :: distance, top, weight, total, length, height
    integer :: i, axis

    top = 0
    do i = 1, size(found)
      associate (node => found(i), radius => rw(found(i)))
        distance = sqrt(sum((point - x(:, node))**2))
        ier = unsound
        if (.not. (distance <= huge(top) .and. abs(radius) <= huge(top) .and. abs(f(node)) <= largest)) return
        closeness(i) = 0
        if (distance >= radius) cycle
        if (radius - distance >= radius) then
          value = f(node)
          ier = 0
          return
        end if
        closeness(i) = ((radius - distance)/radius)/distance
        top = max(top, closeness(i))
      end associate
    end do
    ier = merge(0, ier_extrapolated, top > 0)
    if (ier /= 0) return
    total = 0
    value = 0
    slope = 0
    do i = 1, size(found)
      if (closeness(i) <= 0) cycle
      weight = (closeness(i)/top)**2
      total = total + weight
      height = 0
      do axis = 1, m
        height = height + a(axis, found(i))*(point(axis) - x(axis, found(i)))
        slope(axis) = slope(axis) + weight*a(axis, found(i))
      end do
      value = value + weight*(f(found(i)) + height)
    end do
    value = value/total
    slope = slope/total
    length = sqrt(1 + sum(slope**2))
    do i = 1, size(found)
      if (closeness(i) <= 0) cycle
      if (1 + sum(slope*a(:, found(i))) < 0.9_wp*length*sqrt(1 + sum(a(:, found(i))**2))) ier = ier_sharp_angle
      if (ier /= 0) return
    end do
  end subroutine blend_planes

  !> The m + 1 nearest values, weighted by inverse squared distance. Of equidistant nodes the first wins.
  subroutine average_nearest(m, n, x, f, rw, point, room, nearest, squared, value, ier)
    integer, intent(in) :: m, n, room
    real(wp), intent(in) :: x(m, n), f(n), rw(n), point(m)
    integer, intent(out) :: nearest(room)
    real(wp), intent(out) :: squared(room)
    real(wp), intent(inout) :: value
    integer, intent(inout) :: ier
    integer :: near(256), wanted, held, first, length, count, i, place
    real(wp) :: bound, next

    wanted = min(m + 1, n)
    held = 0
    bound = huge(bound)/2
    first = 1
    do while (first <= n)
      ! Each run is screened by the bound that those before it have set.
      length = min(max(first, 16), size(near), n - first + 1)
      call scan_nodes(m, length, .false., x(1, first), x, x, rw(first), [bound, 0.0_wp, 0.0_wp], point, size(near), &
                      near, count)
      do i = 1, count
        next = sum((point - x(:, first - 1 + near(i)))**2)
        if (held == wanted .and. .not. next < bound) cycle
        held = min(held + 1, wanted)
        do place = held, 2, -1
          if (squared(place - 1) <= next) exit
          squared(place) = squared(place - 1)
          nearest(place) = nearest(place - 1)
        end do
        squared(place) = next
        nearest(place) = first - 1 + near(i)
        if (held == wanted) bound = squared(held)
      end do
      first = first + length
    end do
    if (held < wanted) ier = unsound
    if (.not. all(abs(f(nearest(:held))) <= largest)) ier = unsound
    if (ier == unsound) return
    value = f(nearest(1))
    if (squared(1) <= 0) return
    squared(:held) = squared(1)/squared(:held)
    value = sum(squared(:held)*f(nearest(:held)))/sum(squared(:held))
  end subroutine average_nearest
end module strewn_sheppack_linear_point
