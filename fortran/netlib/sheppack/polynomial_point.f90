!> QS2VAL and its kin: one point a call, straight from the caller's arrays.
!> Holding off traps would cost as much as the point, so nothing here divides by zero or overflows.
!> Thacker et al. (2010, section 3.2).
module strewn_sheppack_polynomial_point
  use strewn_kinds, only: wp
  use strewn_shepard_terms, only: term_count
  use strewn_shepard_cells, only: cell_grid, most_axes
  use strewn_shepard_reaching, only: polynomial_nodes, nodes_reaching, few, batch
  use strewn_shepard_evaluation, only: not_a_number, largest, farthest, ier_outside
  use strewn_sheppack_polynomial_fits, only: grid_over, degree_of, ier_bad_argument
  use strewn_sheppack_fits, only: ier_no_memory
  implicit none
  private
  public :: polynomial_value

  real(wp), parameter :: touching = 1e-280_wp !! a squared distance whose inverse is still safe to work with

contains

  !> `jet` takes the value, and the gradient and Hessian if it has room. The nodes are as for `polynomial_fit`.
  subroutine polynomial_value(method, point, n, f, nr, lcell, lnext, corner, side, rmax, radii, a, jet, ier, x, y, z, &
                              matrix, term_step)
    integer, intent(in) :: method, n, nr, lcell(*), lnext(n)
    real(wp), intent(in), contiguous :: point(:), corner(:), side(:)
    real(wp), intent(in) :: rmax
    real(wp), intent(in), target :: f(n), radii(n), a(*)
    real(wp), intent(out), contiguous :: jet(:)
    integer, intent(out) :: ier
    real(wp), intent(in), target, optional :: x(n), y(n), z(n), matrix(size(point), n)
    integer, intent(in), optional :: term_step !! the rows of `a`, if it has one for each node
    type(polynomial_nodes) :: nodes
    type(cell_grid) :: grid
    real(wp) :: within(most_axes), closeness(few)
    real(wp), allocatable :: much_closeness(:)
    integer :: found(few), d, terms, axis, count, visited
    integer, allocatable :: many(:)

    jet = 0
    ier = ier_bad_argument
    d = size(point)
    nodes%degree = degree_of(method)
    terms = term_count(d, nodes%degree)
    if (n <= terms .or. nr < 1 .or. .not. (all(side > 0) .and. rmax >= 0)) return
    if (.not. all(abs(point) <= huge(rmax))) then
      jet = not_a_number
      ier = ier_outside
      return
    end if
    nodes%values => f
    nodes%radii => radii
    nodes%term_step = 1
    nodes%node_step = terms
    if (present(term_step)) then
      nodes%term_step = term_step
      nodes%node_step = 1
    end if
    nodes%coefficients => a(:1 + (n - 1)*nodes%node_step + (terms - 1)*nodes%term_step)
    if (present(x)) nodes%axes(1)%at => x
    if (present(y)) nodes%axes(2)%at => y
    if (present(z)) nodes%axes(3)%at => z
    do axis = 1, d
      if (present(matrix)) nodes%axes(axis)%at => matrix(axis, :)
      within(axis) = max(-farthest, min(point(axis), farthest))
    end do
    grid = grid_over(method, nr, corner, side)

    call nodes_reaching(nodes, grid, lcell, .false., lnext, rmax, within, found, count, visited)
    if (count >= 0) then
      call blend(nodes, found(:count), within(:d), closeness, jet, ier)
      return
    end if
    allocate (many(n + batch), much_closeness(n), stat=ier)
    if (ier /= 0) then
      jet = not_a_number
      ier = ier_no_memory
      return
    end if
    call nodes_reaching(nodes, grid, lcell, .false., lnext, rmax, within, many, count, visited)
    call blend(nodes, many(:count), within(:d), much_closeness, jet, ier)
  end subroutine polynomial_value

  !> Constant sizes let the compiler unroll each of SHEPPACK's evaluators into registers.
  subroutine blend(nodes, found, point, closeness, jet, ier)
    type(polynomial_nodes), intent(in) :: nodes
    integer, intent(in), contiguous :: found(:)
    real(wp), intent(in), contiguous :: point(:)
    real(wp), intent(out) :: closeness(size(found))
    real(wp), intent(inout), contiguous :: jet(0:)
    integer, intent(out) :: ier
    integer :: leader

    if (nodes%degree == 3) then
      call weigh(2, 3, nodes, found, point, closeness, leader, ier)
      if (ier == 0) jet(0) = mean_value(2, 3, nodes, found, point, closeness, leader)
      if (ier == 0 .and. size(jet) == 3) call differentiate(2, 3, 2, nodes, found, point, closeness, leader, jet)
      if (ier == 0 .and. size(jet) == 7) call differentiate(2, 3, 6, nodes, found, point, closeness, leader, jet)
    else if (size(point) == 2) then
      call weigh(2, 2, nodes, found, point, closeness, leader, ier)
      if (ier == 0) jet(0) = mean_value(2, 2, nodes, found, point, closeness, leader)
      if (ier == 0 .and. size(jet) > 1) call differentiate(2, 2, 2, nodes, found, point, closeness, leader, jet)
    else if (size(point) == 3) then
      call weigh(3, 2, nodes, found, point, closeness, leader, ier)
      if (ier == 0) jet(0) = mean_value(3, 2, nodes, found, point, closeness, leader)
      if (ier == 0 .and. size(jet) > 1) call differentiate(3, 2, 3, nodes, found, point, closeness, leader, jet)
    else
      call weigh(size(point), 2, nodes, found, point, closeness, leader, ier)
      if (ier == 0) jet(0) = mean_value(size(point), 2, nodes, found, point, closeness, leader)
    end if
    if (ier == ier_bad_argument) jet = not_a_number
  end subroutine blend

  !> The closeness 1/distance - 1/radius of each node, or 0 outside its radius, and which is the closest.
  !> At a node, it alone has any.
  pure subroutine weigh(d, degree, nodes, found, point, closeness, leader, ier)
    integer, value :: d, degree
    type(polynomial_nodes), intent(in) :: nodes
    integer, intent(in), contiguous :: found(:)
    real(wp), intent(in) :: point(d)
    real(wp), intent(out) :: closeness(size(found))
    integer, intent(out) :: leader, ier
    real(wp) :: squared, distance, radius, top
    integer :: i, a

    top = 0
    leader = 0
    ier = ier_bad_argument
    do i = 1, size(found)
      squared = (point(1) - nodes%axes(1)%at(found(i)))**2
      do a = 2, d
        squared = squared + (point(a) - nodes%axes(a)%at(found(i)))**2
      end do
      radius = nodes%radii(found(i))
      if (.not. (squared <= huge(top) .and. abs(radius) <= huge(top) .and. abs(nodes%values(found(i))) <= largest)) return
      closeness(i) = 0
      if (radius <= 0) cycle
      if (squared < touching) then
        closeness = 0
        closeness(i) = 1
        top = 1
        leader = i
        exit
      end if
      distance = sqrt(squared)
      if (degree == 3) then
        closeness(i) = max(radius - distance, 0.0_wp)/(radius*distance)
      else
        ! From the squares, which decide what is inside.
        closeness(i) = (max(radius - squared, 0.0_wp)/sqrt(radius))/((sqrt(radius) + distance)*distance)
      end if
      leader = merge(i, leader, closeness(i) > top)
      top = max(top, closeness(i))
    end do
    ier = merge(0, ier_outside, top > 0)
  end subroutine weigh

  pure real(wp) function mean_value(d, degree, nodes, found, point, closeness, leader) result(mean)
    integer, value :: d, degree, leader
    type(polynomial_nodes), intent(in) :: nodes
    integer, intent(in), contiguous :: found(:)
    real(wp), intent(in) :: point(d), closeness(size(found))
    real(wp) :: offsets(most_axes), scale, weight, total
    integer :: i, a

    scale = 1/max(closeness(leader), tiny(scale))
    total = 0
    mean = 0
    do i = 1, size(found)
      if (closeness(i) <= 0) cycle
      do a = 1, d
        offsets(a) = point(a) - nodes%axes(a)%at(found(i))
      end do
      weight = closeness(i)*scale
      weight = weight*weight*merge(weight, 1.0_wp, degree == 3)
      total = total + weight
      mean = mean + weight*nodal_value(d, degree, nodes, found(i), offsets)
    end do
    mean = mean/total
  end function mean_value

  !> Near a node its weight has huge derivatives, which cancel in the textbook formula. So the closest node's
  !> polynomial leads, and only the others' departures from it are blended.
  pure subroutine differentiate(d, degree, last, nodes, found, point, closeness, leader, jet)
    integer, value :: d, degree, last, leader
    type(polynomial_nodes), intent(in) :: nodes
    integer, intent(in), contiguous :: found(:)
    real(wp), intent(in) :: point(d), closeness(size(found))
    real(wp), intent(inout) :: jet(0:last)
    real(wp), dimension(0:6) :: lead, height, weight, total, sums
    real(wp) :: offsets(3), scale, base, extra, inverse, fall, slope, bend
    integer :: i, a, b

    do a = 1, d
      offsets(a) = point(a) - nodes%axes(a)%at(found(leader))
    end do
    call nodal_jet(d, degree, last, nodes, found(leader), offsets, lead)
    jet(1:) = lead(1:last)
    if (sum(offsets(:d)**2) < touching) return
    scale = 1/max(closeness(leader), tiny(scale))
    total = 0
    sums = 0
    do i = 1, size(found)
      if (closeness(i) <= 0) cycle
      do a = 1, d
        offsets(a) = point(a) - nodes%axes(a)%at(found(i))
      end do
      call nodal_jet(d, degree, last, nodes, found(i), offsets, height)
      height(:last) = height(:last) - lead(:last)
      inverse = 1/sqrt(sum(offsets(:d)**2))
      offsets(:d) = offsets(:d)*inverse
      base = closeness(i)*scale
      extra = merge(base, 1.0_wp, degree == 3)
      fall = (inverse*scale)*inverse
      slope = degree*base*extra*fall
      weight(0) = base*base*extra
      weight(1:d) = -slope*offsets(:d)
      sums(0) = sums(0) + weight(0)*height(0)
      sums(1:d) = sums(1:d) + weight(0)*height(1:d) + weight(1:d)*height(0)
      if (last > d) then
        bend = degree*(degree - 1)*extra*fall**2 + 3*slope*inverse
        do a = 1, d
          do b = 1, d
            weight(a*d + b) = bend*offsets(a)*offsets(b) - merge(slope*inverse, 0.0_wp, a == b)
            sums(a*d + b) = sums(a*d + b) + weight(0)*height(a*d + b) + weight(a*d + b)*height(0) &
                            + weight(a)*height(b) + weight(b)*height(a)
          end do
        end do
      end if
      total(:last) = total(:last) + weight(:last)
    end do
    sums(0) = sums(0)/total(0)
    sums(1:d) = (sums(1:d) - sums(0)*total(1:d))/total(0)
    do i = d + 1, last
      a = (i - 1)/d
      b = i - a*d
      sums(i) = (sums(i) - sums(a)*total(b) - sums(b)*total(a) - sums(0)*total(i))/total(0)
    end do
    jet(1:) = jet(1:) + sums(1:last)
  end subroutine differentiate

  !> Horner's rule, for coefficients in the order of `list_terms`.
  pure real(wp) function nodal_value(d, degree, nodes, node, offsets) result(total)
    integer, value :: d, degree, node
    type(polynomial_nodes), intent(in) :: nodes
    real(wp), intent(in) :: offsets(d)
    real(wp) :: outer, inner
    integer :: cubic, quadratic, linear, i, j, k

    cubic = 0
    quadratic = merge(d*(d + 1)*(d + 2)/6, 0, degree == 3)
    linear = quadratic + d*(d + 1)/2
    total = 0
    do i = 1, d
      outer = coefficient(nodes, node, linear + i)
      do j = 1, i
        inner = coefficient(nodes, node, quadratic + j)
        do k = 1, merge(j, 0, degree == 3)
          inner = inner + coefficient(nodes, node, cubic + k)*offsets(k)
        end do
        cubic = cubic + j
        outer = outer + inner*offsets(j)
      end do
      quadratic = quadratic + i
      total = total + outer*offsets(i)
    end do
    total = total + nodes%values(node)
  end function nodal_value

  !> The value, the gradient and, if `last` allows, the Hessian of a quadratic in 2 or 3 dimensions or a cubic in 2.
  pure subroutine nodal_jet(d, degree, last, nodes, node, offsets, jet)
    integer, value :: d, degree, last, node
    type(polynomial_nodes), intent(in) :: nodes
    real(wp), intent(in) :: offsets(3)
    real(wp), intent(out) :: jet(0:6)
    real(wp) :: c(9)
    integer :: t

    do t = 1, merge(5, 9, d == 2 .and. degree == 2)
      c(t) = coefficient(nodes, node, t)
    end do
    jet(0) = nodal_value(d, degree, nodes, node, offsets)
    associate (x => offsets(1), y => offsets(2), z => offsets(3))
      if (d == 3) then
        jet(1) = 2*c(1)*x + c(2)*y + c(4)*z + c(7)
        jet(2) = c(2)*x + 2*c(3)*y + c(5)*z + c(8)
        jet(3) = c(4)*x + c(5)*y + 2*c(6)*z + c(9)
      else if (degree == 2) then
        jet(1) = 2*c(1)*x + c(2)*y + c(4)
        jet(2) = c(2)*x + 2*c(3)*y + c(5)
      else
        jet(1) = (3*c(1)*x + 2*c(2)*y + 2*c(5))*x + (c(3)*y + c(6))*y + c(8)
        jet(2) = (c(2)*x + 2*c(3)*y + c(6))*x + (3*c(4)*y + 2*c(7))*y + c(9)
      end if
      if (last == d) return
      jet(3) = 6*c(1)*x + 2*c(2)*y + 2*c(5)
      jet(4:5) = 2*c(2)*x + 2*c(3)*y + c(6)
      jet(6) = 2*c(3)*x + 6*c(4)*y + 2*c(7)
    end associate
  end subroutine nodal_jet

  pure real(wp) function coefficient(nodes, node, term)
    type(polynomial_nodes), intent(in) :: nodes
    integer, value :: node, term

    coefficient = nodes%coefficients(1 + (node - 1)*nodes%node_step + (term - 1)*nodes%term_step)
  end function coefficient
end module strewn_sheppack_polynomial_point
