!> Weighted means of nodal polynomials, and their derivatives, at a packet of points with one to a vector lane.
!> A site that does not reach a point adds an exact zero, so no result depends on the other points of its packet.
!> Thacker et al. (2010, section 3.2).
module strewn_shepard_blend_loops
  use strewn_kinds, only: wp, lanes => packet_lanes
  implicit none
  private
  public :: blend_values, blend_derivatives

contains

  !> The mean with weights closeness**power, or 0 where there are none.
  pure subroutine blend_values(d, room, count, picks, centres, sites, points, closeness, top, degree, sides, side, &
                               length, values, coefficients, mean)
    integer, value :: d, room, count, degree, sides, side, length
    integer, intent(in) :: picks(count), sites(*)
    real(wp), intent(in) :: centres(room, d), points(lanes, d), closeness(lanes, count), top(lanes)
    real(wp), intent(in) :: values(sides, *), coefficients(length, sides, *)
    real(wp), intent(out) :: mean(lanes)
    real(wp) :: scale(lanes), total(lanes), sums(lanes), height(lanes), weight, constant
    integer :: c, lane, site

    scale = 1/max(top, tiny(top))
    total = 0
    sums = 0
    do c = 1, count
      site = sites(picks(c))
      constant = values(side, site)
      if (d == 2 .and. degree == 2) then
        call plane_quadratic(room, centres(picks(c), 1), coefficients(1, side, site), points, height)
      else if (d == 2 .and. degree == 3) then
        call plane_cubic(room, centres(picks(c), 1), coefficients(1, side, site), points, height)
      else if (d == 3 .and. degree == 2) then
        call space_quadratic(room, centres(picks(c), 1), coefficients(1, side, site), points, height)
      else if (degree > 0) then
        call polynomial(d, degree, room, centres(picks(c), 1), coefficients(1, side, site), points, height)
      else
        height = 0
      end if
      !$omp simd private(weight)
      do lane = 1, lanes
        weight = closeness(lane, c)*scale(lane)
        weight = weight*weight*merge(weight, 1.0_wp, degree == 3)
        total(lane) = total(lane) + weight
        sums(lane) = sums(lane) + weight*merge(constant + height(lane), 0.0_wp, weight > 0)
      end do
    end do
    mean = sums/max(total, tiny(total))
  end subroutine blend_values

  !> This and the next two are `polynomial` written out: the compiler keeps its nested loops out of vector registers.
  pure subroutine plane_quadratic(room, centre, a, points, height)
    integer, value :: room
    real(wp), intent(in) :: centre(room, *), a(5), points(lanes, 2)
    real(wp), intent(out) :: height(lanes)
    real(wp) :: x, y
    integer :: lane

    !$omp simd private(x, y)
    do lane = 1, lanes
      x = points(lane, 1) - centre(1, 1)
      y = points(lane, 2) - centre(1, 2)
      height(lane) = (a(4) + a(1)*x)*x + (a(5) + a(2)*x + a(3)*y)*y
    end do
  end subroutine plane_quadratic

  pure subroutine plane_cubic(room, centre, a, points, height)
    integer, value :: room
    real(wp), intent(in) :: centre(room, *), a(9), points(lanes, 2)
    real(wp), intent(out) :: height(lanes)
    real(wp) :: x, y
    integer :: lane

    !$omp simd private(x, y)
    do lane = 1, lanes
      x = points(lane, 1) - centre(1, 1)
      y = points(lane, 2) - centre(1, 2)
      height(lane) = (a(8) + (a(5) + a(1)*x)*x)*x + (a(9) + (a(6) + a(2)*x)*x + (a(7) + a(3)*x + a(4)*y)*y)*y
    end do
  end subroutine plane_cubic

  pure subroutine space_quadratic(room, centre, a, points, height)
    integer, value :: room
    real(wp), intent(in) :: centre(room, *), a(9), points(lanes, 3)
    real(wp), intent(out) :: height(lanes)
    real(wp) :: x, y, z
    integer :: lane

    !$omp simd private(x, y, z)
    do lane = 1, lanes
      x = points(lane, 1) - centre(1, 1)
      y = points(lane, 2) - centre(1, 2)
      z = points(lane, 3) - centre(1, 3)
      height(lane) = (a(7) + a(1)*x)*x + (a(8) + a(2)*x + a(3)*y)*y + (a(9) + a(4)*x + a(5)*y + a(6)*z)*z
    end do
  end subroutine space_quadratic

  !> Horner's rule, for coefficients in the order of `list_terms`.
  pure subroutine polynomial(d, degree, room, centre, coefficients, points, height)
    integer, value :: d, degree, room
    real(wp), intent(in) :: centre(room, *), coefficients(*), points(lanes, d)
    real(wp), intent(out) :: height(lanes)
    real(wp) :: total(lanes), outer(lanes), inner(lanes)
    integer :: cubic, quadratic, linear, i, j, k

    cubic = 0
    quadratic = merge(d*(d + 1)*(d + 2)/6, 0, degree == 3)
    linear = quadratic + merge(d*(d + 1)/2, 0, degree >= 2)
    total = 0
    !GCC$ novector
    do i = 1, d
      outer = coefficients(linear + i)
      !GCC$ novector
      do j = 1, merge(i, 0, degree >= 2)
        inner = coefficients(quadratic + j)
        !GCC$ novector
        do k = 1, merge(j, 0, degree == 3)
          inner = inner + coefficients(cubic + k)*(points(:, k) - centre(1, k))
        end do
        cubic = cubic + j
        outer = outer + inner*(points(:, j) - centre(1, j))
      end do
      quadratic = quadratic + i
      total = total + outer*(points(:, i) - centre(1, i))
    end do
    height = total
  end subroutine polynomial

  !> The first derivatives of that mean and, if `last` is d + d*d, the second; entry 0 of a jet is the value.
  !>
  !> Near a site its weight has huge derivatives, which cancel in the textbook formula. So the polynomial with the
  !> greatest weight leads, and only the others' departures from it are blended.
  pure subroutine blend_derivatives(d, room, count, picks, centres, radii, sites, points, closeness, top, power, &
                                    sides, side, length, terms, values, coefficients, last, offsets, work, jet)
    integer, value :: d, room, count, power, sides, side, length, last
    integer, intent(in) :: picks(count), sites(*), terms(3, length)
    real(wp), intent(in) :: centres(room, d), radii(room), points(lanes, d), closeness(lanes, count), top(lanes)
    real(wp), intent(in) :: values(sides, *), coefficients(length, sides, *)
    real(wp), intent(out) :: offsets(lanes, 0:d), work(lanes, 0:last, 5) !! scratch
    real(wp), intent(out) :: jet(lanes, 0:last)
    integer, parameter :: height = 1, weight = 2, leader = 3, leader_weight = 4, other_weights = 5
    real(wp) :: scale(lanes), leads(lanes), unled(lanes)
    integer :: c, a, b, j, site, lane

    scale = 1/max(top, tiny(top))
    unled = 1
    work = 0
    jet = 0
    offsets(:, 0) = 1
    do c = 1, count
      site = sites(picks(c))
      do a = 1, d
        offsets(:, a) = merge(points(:, a) - centres(picks(c), a), 0.0_wp, closeness(:, c) > 0)
      end do
      call polynomial_jet(d, last, length, terms, values(side, site), coefficients(:, side, site), offsets, &
                          work(:, :, height))
      call weight_jet(d, last, power, closeness(:, c), scale, 1/radii(picks(c)), offsets, work(:, :, weight))
      leads = merge(unled, 0.0_wp, closeness(:, c) >= top .and. top > 0)
      unled = unled - leads
      do j = 0, last
        !$omp simd
        do lane = 1, lanes
          work(lane, j, leader) = work(lane, j, leader) + leads(lane)*work(lane, j, height)
          work(lane, j, leader_weight) = work(lane, j, leader_weight) + leads(lane)*work(lane, j, weight)
          work(lane, j, weight) = (1 - leads(lane))*work(lane, j, weight)
          work(lane, j, other_weights) = work(lane, j, other_weights) + work(lane, j, weight)
        end do
      end do
      call add_product(d, last, work(:, :, weight), work(:, :, height), jet)
    end do
    work(:, :, weight) = -work(:, :, other_weights)
    call add_product(d, last, work(:, :, weight), work(:, :, leader), jet)
    work(:, :, weight) = work(:, :, leader_weight) + work(:, :, other_weights)
    scale = 1/max(work(:, 0, weight), tiny(top))
    jet(:, 0) = jet(:, 0)*scale
    do a = 1, d
      jet(:, a) = (jet(:, a) - jet(:, 0)*work(:, a, weight))*scale
    end do
    do j = d + 1, last
      a = (j - 1)/d
      b = j - a*d
      jet(:, j) = (jet(:, j) - jet(:, a)*work(:, b, weight) - jet(:, b)*work(:, a, weight) &
                   - jet(:, 0)*work(:, j, weight))*scale
    end do
    jet = jet + work(:, :, leader)
  end subroutine blend_derivatives

  pure subroutine polynomial_jet(d, last, length, terms, constant, coefficients, offsets, jet)
    integer, intent(in) :: d, last, length, terms(3, length)
    real(wp), intent(in) :: constant, coefficients(length), offsets(lanes, 0:d)
    real(wp), intent(out) :: jet(lanes, 0:last)
    real(wp) :: others(lanes)
    integer :: t, turn, i, j, k

    jet = 0
    do t = 1, length
      do turn = 1, 3
        i = terms(turn, t)
        if (i == 0) exit
        j = terms(mod(turn, 3) + 1, t)
        k = terms(mod(turn + 1, 3) + 1, t)
        others = coefficients(t)*offsets(:, j)*offsets(:, k)
        jet(:, i) = jet(:, i) + others
        if (turn == 1) jet(:, 0) = jet(:, 0) + others*offsets(:, i)
        if (last == d) cycle
        if (j > 0) jet(:, i*d + j) = jet(:, i*d + j) + coefficients(t)*offsets(:, k)
        if (k > 0) jet(:, i*d + k) = jet(:, i*d + k) + coefficients(t)*offsets(:, j)
      end do
    end do
    jet(:, 0) = jet(:, 0) + constant
  end subroutine polynomial_jet

  !> Of (closeness*scale)**power. It is flat outside the radius, and at the site itself.
  pure subroutine weight_jet(d, last, power, closeness, scale, inverse_radius, offsets, jet)
    integer, intent(in) :: d, last, power
    real(wp), intent(in) :: closeness(lanes), scale(lanes), inverse_radius, offsets(lanes, 0:d)
    real(wp), intent(out) :: jet(lanes, 0:last)
    real(wp), dimension(lanes) :: base, extra, inverse, fall, slope, bend
    integer :: a, b

    base = closeness*scale
    extra = merge(base, 1.0_wp, power == 3)
    inverse = merge(closeness + inverse_radius, 0.0_wp, closeness > 0 .and. closeness < 1e300_wp)
    fall = (inverse*scale)*inverse
    slope = power*base*extra*fall
    jet(:, 0) = base*base*extra
    do a = 1, d
      jet(:, a) = -slope*(offsets(:, a)*inverse)
    end do
    if (last == d) return
    bend = power*(power - 1)*extra*fall**2 + 3*slope*inverse
    do a = 1, d
      do b = 1, d
        jet(:, a*d + b) = bend*(offsets(:, a)*inverse)*(offsets(:, b)*inverse)
      end do
      jet(:, a*d + a) = jet(:, a*d + a) - slope*inverse
    end do
  end subroutine weight_jet

  pure subroutine add_product(d, last, left, right, sums)
    integer, intent(in) :: d, last
    real(wp), intent(in) :: left(lanes, 0:last), right(lanes, 0:last)
    real(wp), intent(inout) :: sums(lanes, 0:last)
    integer :: a, b

    sums(:, 0) = sums(:, 0) + left(:, 0)*right(:, 0)
    do a = 1, last
      sums(:, a) = sums(:, a) + left(:, 0)*right(:, a) + left(:, a)*right(:, 0)
    end do
    if (last == d) return
    do a = 1, d
      do b = 1, d
        sums(:, a*d + b) = sums(:, a*d + b) + left(:, a)*right(:, b) + left(:, b)*right(:, a)
      end do
    end do
  end subroutine add_product
end module strewn_shepard_blend_loops
