!> The thin-plate smoothing spline of a few sites, as weights for its value or gradient at one point.
!>
!> Planes are removed, as by Sibson and Stone (1991, section 2.3), through a reference triangle: here the
!> site nearest the point and two corners of the whole survey. It is never thin, even when the near sites lie
!> along a track, and the corners' weights are so small that little is lost to rounding.
module strewn_local_spline_loops
  use strewn_kinds, only: wp, i8, pi
  implicit none
  private
  public :: local_spline

  integer, parameter :: most = 64 !! sites; also the rows left for the other sites and the point's functionals
  real(wp), parameter :: constant = 1/(16*pi)

contains

  pure subroutine local_spline(n, axes, point, sites, nuggets, chosen, weights, variance)
    integer, intent(in) :: n
    integer, intent(in) :: axes !! 1 for the value, 2 for the gradient
    real(wp), intent(in) :: point(2), sites(2, *), nuggets(*) !! a nugget is the smoothing over the site's weight
    integer, intent(inout) :: chosen(n) !! the sites, ending with the three corners; reordered
    real(wp), intent(out) :: weights(most, axes) !! for the chosen sites
    real(wp), intent(out) :: variance !! of the value's error, in the kernel's units
    real(wp) :: matrix(most + 8, most), x(most + 8), y(most + 8), shares(most + 8, 3), links(most + 8, 3)
    real(wp) :: corner(2, 3), block(3, 3), area, own
    integer :: m, rows, i, j, t

    call choose_triangle(n, point, sites, nuggets, chosen)
    m = n - 3
    rows = m + axes
    do t = 1, 3
      corner(:, t) = sites(:, chosen(m + t)) - sites(:, chosen(m + 1))
    end do
    do i = 1, m
      x(i) = sites(1, chosen(i)) - sites(1, chosen(m + 1))
      y(i) = sites(2, chosen(i)) - sites(2, chosen(m + 1))
    end do
    x(m + 1:rows + 7) = point(1) - sites(1, chosen(m + 1))
    y(m + 1:rows + 7) = point(2) - sites(2, chosen(m + 1))

    ! Each row is a site less its homogeneous coordinates (shares) in the triangle.
    area = corner(1, 2)*corner(2, 3) - corner(2, 2)*corner(1, 3)
    shares(:rows + 7, 2) = (x(:rows + 7)*corner(2, 3) - y(:rows + 7)*corner(1, 3))*(1/area)
    shares(:rows + 7, 3) = (y(:rows + 7)*corner(1, 2) - x(:rows + 7)*corner(2, 2))*(1/area)
    shares(:rows + 7, 1) = 1 - shares(:rows + 7, 2) - shares(:rows + 7, 3)
    do t = 1, 3
      !$omp simd
      do i = 1, 4*((rows + 7)/4)
        links(i, t) = kernel((x(i) - corner(1, t))**2 + (y(i) - corner(2, t))**2)
      end do
      block(t, t) = nuggets(chosen(m + t))
      j = mod(t, 3) + 1
      block(t, j) = kernel(sum((corner(:, t) - corner(:, j))**2))
      block(j, t) = block(t, j)
    end do
    if (axes == 2) then
      shares(m + 1:rows, 2) = [corner(2, 3), -corner(1, 3)]/area
      shares(m + 1:rows, 3) = [-corner(2, 2), corner(1, 2)]/area
      shares(m + 1:rows, 1) = -shares(m + 1:rows, 2) - shares(m + 1:rows, 3)
      do t = 1, 3
        links(m + 1:rows, t) = kernel_gradient([x(rows), y(rows)] - corner(:, t))
      end do
    end if
    do t = 1, 3
      do j = 1, 3
        links(:rows + 3, t) = links(:rows + 3, t) - block(t, j)/2*shares(:rows + 3, j)
      end do
    end do

    do j = 1, m
      !$omp simd
      do i = 4*((j - 1)/4) + 1, 4*((rows + 3)/4)
        matrix(i, j) = kernel((x(i) - x(j))**2 + (y(i) - y(j))**2) &
                       - ((shares(i, 2)*links(j, 2) + links(i, 2)*shares(j, 2)) &
                          + (shares(i, 3)*links(j, 3) + links(i, 3)*shares(j, 3)) &
                          + (shares(i, 1)*links(j, 1) + links(i, 1)*shares(j, 1)))
      end do
      matrix(j, j) = matrix(j, j) + nuggets(chosen(j))
      if (axes == 1) cycle
      matrix(m + 1:rows, j) = kernel_gradient([x(rows) - x(j), y(rows) - y(j)])
      do t = 1, 3
        matrix(m + 1:rows, j) = matrix(m + 1:rows, j) - shares(m + 1:rows, t)*links(j, t) &
                                - links(m + 1:rows, t)*shares(j, t)
      end do
    end do
    call eliminate(m, rows, matrix)

    own = -2*sum(shares(m + 1, :)*links(m + 1, :))
    variance = max(own - sum(matrix(m + 1, :m)**2), 1e-12_wp*abs(own))
    do t = 1, axes
      weights(:m, t) = matrix(m + t, :m)
      do j = m, 1, -1
        weights(j, t) = weights(j, t)*matrix(j, j)
        weights(:j - 1, t) = weights(:j - 1, t) - weights(j, t)*matrix(j, :j - 1)
      end do
      do j = 1, 3
        weights(m + j, t) = shares(m + t, j) - sum(weights(:m, t)*shares(:m, j))
      end do
    end do
  end subroutine local_spline

  !> Moves to the end the best-known near site, and the two corners that make the largest triangle with it.
  pure subroutine choose_triangle(n, point, sites, nuggets, chosen)
    integer, intent(in) :: n
    real(wp), intent(in) :: point(2), sites(2, *), nuggets(*)
    integer, intent(inout) :: chosen(n)
    real(wp) :: least, doubt, areas(3), arms(2, 3)
    integer :: apex, i, spare

    apex = 1
    least = huge(least)
    do i = 1, n
      doubt = nuggets(chosen(i)) + 8*constant*sum((sites(:, chosen(i)) - point)**2)
      if (doubt < least) apex = i
      least = min(least, doubt)
    end do
    do i = 1, 3
      arms(:, i) = sites(:, chosen(n - 3 + i)) - sites(:, chosen(apex))
    end do
    areas = abs(arms(1, [2, 3, 1])*arms(2, [3, 1, 2]) - arms(2, [2, 3, 1])*arms(1, [3, 1, 2]))
    spare = merge(apex, n - 3 + maxloc(areas, 1), apex > n - 3)
    call swap(chosen, spare, n - 2)
    if (apex <= n - 3) call swap(chosen, apex, n - 2)
  end subroutine choose_triangle

  pure subroutine swap(list, i, j)
    integer, intent(inout) :: list(:)
    integer, intent(in) :: i, j
    integer :: held

    held = list(i)
    list(i) = list(j)
    list(j) = held
  end subroutine swap

  !> Cholesky's method on the first m columns, leaving reciprocals on the diagonal.
  !> A site that the earlier ones fix to rounding error gets a column of zeros, and so no weight.
  pure subroutine eliminate(m, rows, matrix)
    integer, intent(in) :: m, rows
    real(wp), intent(inout) :: matrix(most + 8, most)
    real(wp) :: whole, reciprocal, even(4), odd(4)
    integer :: j, k, row, lane

    reciprocal = 0
    do j = 1, m
      whole = abs(matrix(j, j))
      do row = 4*((j - 1)/4), rows - 1, 4
        even = matrix(row + 1:row + 4, j)
        odd = 0
        if (mod(j, 2) == 0) odd = -matrix(row + 1:row + 4, j - 1)*matrix(j, j - 1)
        do k = 1, j - 2, 2
          !$omp simd
          do lane = 1, 4
            even(lane) = even(lane) - matrix(row + lane, k)*matrix(j, k)
            odd(lane) = odd(lane) - matrix(row + lane, k + 1)*matrix(j, k + 1)
          end do
        end do
        matrix(row + 1:row + 4, j) = even + odd
      end do
      reciprocal = 0
      if (matrix(j, j) > 1e-11_wp*whole) reciprocal = 1/sqrt(matrix(j, j))
      do row = 4*((j - 1)/4), rows - 1, 4
        matrix(row + 1:row + 4, j) = reciprocal*matrix(row + 1:row + 4, j)
      end do
      matrix(4*((j - 1)/4) + 1:j - 1, j) = 0
      matrix(j, j) = reciprocal
    end do
  end subroutine eliminate

  elemental real(wp) function kernel(r2)
    real(wp), intent(in) :: r2

    kernel = constant*r2*inline_log(r2)
  end function kernel

  pure function kernel_gradient(offset) result(gradient)
    real(wp), intent(in) :: offset(2)
    real(wp) :: gradient(2)

    gradient = 2*constant*(inline_log(sum(offset**2)) + 1)*offset
  end function kernel_gradient

  include "inline_log.inc"
end module strewn_local_spline_loops
