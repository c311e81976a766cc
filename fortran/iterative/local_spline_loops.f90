!> The smoothing spline of a few sites, for any radial kernel, as weights for its value or gradient at one point.
!>
!> Planes are removed, as by Sibson and Stone (1991, section 2.3), through a reference simplex: here the site nearest
!> the point and all but one corner of the whole survey. It is never thin, even when the near sites lie along a track,
!> and the corners' weights are so small that little is lost to rounding. A constant needs only the nearest site.
!> Points have three coordinates, of which any beyond the dimension are zero.
module strewn_local_spline_loops
  use strewn_kinds, only: wp, eps
  use strewn_stationary_loops, only: radial_profile
  implicit none
  private
  public :: local_spline, choose_simplex, dual_basis

  integer, parameter :: most = 64 !! sites
  integer, parameter :: tall = most + 12 !! rows: the sites, the point's functionals, and the rest of a vector

contains

  pure subroutine local_spline(family, tables, reach, n, h, axes, point, sites, nuggets, chosen, weights, variance)
    integer, intent(in) :: family, n
    real(wp), intent(in), contiguous :: tables(:, :, :) !! for the kernel's values and its slopes
    real(wp), intent(in) :: reach !! roughly, the variance of a difference over its squared distance
    integer, intent(in) :: h !! unpenalised functions: 0, 1, or those of a plane
    integer, intent(in) :: axes !! 0 for the value, or the dimension for the gradient
    real(wp), intent(in) :: point(3), sites(3, *), nuggets(*) !! a nugget is the smoothing over the site's weight
    integer, intent(inout) :: chosen(n) !! the sites, ending with the h corners; reordered
    real(wp), intent(out) :: weights(most, 3) !! for the chosen sites
    real(wp), intent(out) :: variance !! of the value's error, in the kernel's units
    real(wp) :: matrix(tall, most), x(tall, 3), shares(tall, 4), links(tall, 4), slopes(tall), block(4, 4), duals(3, 3)
    real(wp) :: r2(most*tall/2 + 4*tall), phi(most*tall/2 + 4*tall), origin(3), at_zero, own
    integer :: m, rows, padded, filled, start, i, j, t

    if (h > 0) call choose_simplex(n, h, reach, point, sites, nuggets, chosen)
    m = n - h
    rows = m + max(axes, 1)
    padded = 4*((rows + h + 3)/4)
    origin = point
    if (h > 0) origin = sites(:, chosen(m + 1))
    ! The rows are the other sites, the point, and then the simplex.
    do i = 1, padded
      x(i, :) = point - origin
      if (i <= m) x(i, :) = sites(:, chosen(i)) - origin
      if (i > rows .and. i <= rows + h) x(i, :) = sites(:, chosen(m + i - rows)) - origin
    end do

    filled = 0
    do t = 1, h
      call add_distances(x, 1, padded, rows + t, r2, filled)
    end do
    do j = 1, m
      call add_distances(x, 4*((j - 1)/4) + 1, 4*((rows + 3)/4), j, r2, filled)
    end do
    r2(filled + 1) = 0
    call radial_profile(family, .false., tables(:, :, 1), filled + 1, r2, phi)
    at_zero = phi(filled + 1)

    ! Each row is a site less its homogeneous coordinates (shares) in the simplex.
    shares(:padded, :) = 0
    links(:padded, :) = 0
    duals = dual_basis(transpose(x(rows + 2:rows + max(h, 1), :)))
    do t = 2, h
      shares(:padded, t) = x(:padded, 1)*duals(1, t - 1) + x(:padded, 2)*duals(2, t - 1) + x(:padded, 3)*duals(3, t - 1)
    end do
    if (h > 0) shares(:padded, 1) = 1 - shares(:padded, 2) - shares(:padded, 3) - shares(:padded, 4)
    do t = 1, h
      links(:padded, t) = phi((t - 1)*padded + 1:t*padded)
      block(:h, t) = links(rows + 1:rows + h, t)
      block(t, t) = block(t, t) + nuggets(chosen(m + t))
    end do
    if (axes > 0) then
      filled = 0
      call add_distances(x, 1, padded, rows, r2, filled)
      call radial_profile(family, .true., tables(:, :, 2), padded, r2, slopes)
      do t = 1, h
        if (t > 1) shares(m + 1:rows, t) = duals(:axes, t - 1)
        links(m + 1:rows, t) = slopes(rows + t)*(x(rows, :axes) - x(rows + t, :axes))
      end do
      shares(m + 1:rows, 1) = -shares(m + 1:rows, 2) - shares(m + 1:rows, 3) - shares(m + 1:rows, 4)
    end if
    do t = 1, h
      do j = 1, h
        links(:padded, t) = links(:padded, t) - block(t, j)/2*shares(:padded, j)
      end do
    end do

    start = h*padded
    do j = 1, m
      start = start - 4*((j - 1)/4)
      if (axes > 0) phi(start + m + 1:start + rows) = slopes(j)*(x(rows, :axes) - x(j, :axes))
      !$omp simd
      do i = 4*((j - 1)/4) + 1, 4*((rows + 3)/4)
        matrix(i, j) = phi(start + i) - (((shares(i, 2)*links(j, 2) + links(i, 2)*shares(j, 2)) &
                                          + (shares(i, 3)*links(j, 3) + links(i, 3)*shares(j, 3))) &
                                         + ((shares(i, 4)*links(j, 4) + links(i, 4)*shares(j, 4)) &
                                            + (shares(i, 1)*links(j, 1) + links(i, 1)*shares(j, 1))))
      end do
      matrix(j, j) = matrix(j, j) + nuggets(chosen(j))
      start = start + 4*((rows + 3)/4)
    end do
    call eliminate(m, rows, 32*eps*abs(at_zero), matrix)

    own = at_zero - 2*sum(shares(m + 1, :)*links(m + 1, :))
    variance = max(own - sum(matrix(m + 1, :m)**2), 1e-12_wp*abs(own), 8*eps*abs(at_zero))
    do t = 1, max(axes, 1)
      weights(:m, t) = matrix(m + t, :m)
      do j = m, 1, -1
        weights(j, t) = weights(j, t)*matrix(j, j)
        weights(:j - 1, t) = weights(:j - 1, t) - weights(j, t)*matrix(j, :j - 1)
      end do
      do j = 1, h
        weights(m + j, t) = shares(m + t, j) - sum(weights(:m, t)*shares(:m, j))
      end do
    end do
  end subroutine local_spline

  !> Appends the squared distances of some rows from another.
  pure subroutine add_distances(x, first, last, from, r2, filled)
    real(wp), intent(in) :: x(tall, 3)
    integer, intent(in) :: first, last, from
    real(wp), intent(inout) :: r2(*)
    integer, intent(inout) :: filled
    integer :: row, lane

    do row = first - 1, last - 1, 4
      !$omp simd
      do lane = 1, 4
        r2(filled + lane) = (x(row + lane, 1) - x(from, 1))**2 + (x(row + lane, 2) - x(from, 2))**2 &
                            + (x(row + lane, 3) - x(from, 3))**2
      end do
      filled = filled + 4
    end do
  end subroutine add_distances

  !> The columns whose products with these edges, (3, 0 to 3), are the identity's.
  pure function dual_basis(edges) result(duals)
    real(wp), intent(in) :: edges(:, :)
    real(wp) :: duals(3, 3), full(3, 5)
    integer :: t

    full = reshape([1, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0], [3, 5])
    full(:, :size(edges, 2)) = edges
    full(:, 4:5) = full(:, 1:2)
    do t = 1, 3
      duals(1, t) = full(2, t + 1)*full(3, t + 2) - full(3, t + 1)*full(2, t + 2)
      duals(2, t) = full(3, t + 1)*full(1, t + 2) - full(1, t + 1)*full(3, t + 2)
      duals(3, t) = full(1, t + 1)*full(2, t + 2) - full(2, t + 1)*full(1, t + 2)
    end do
    duals = duals*(1/sum(duals(:, 1)*full(:, 1)))
  end function dual_basis

  !> Moves to the end the best-known near site, and the corners that make the largest simplex with it.
  pure subroutine choose_simplex(n, h, reach, point, sites, nuggets, chosen)
    integer, intent(in) :: n, h
    real(wp), intent(in) :: reach, point(3), sites(3, *), nuggets(*)
    integer, intent(inout) :: chosen(n)
    real(wp) :: least, error, edges(3, 3), shares(4)
    integer :: apex, i, m, spare

    m = n - h
    apex = 1
    least = huge(least)
    do i = 1, n
      error = nuggets(chosen(i)) + reach*sum((sites(:, chosen(i)) - point)**2)
      if (error < least) apex = i
      least = min(least, error)
    end do
    do i = 2, h
      edges(:, i - 1) = sites(:, chosen(m + i)) - sites(:, chosen(m + 1))
    end do
    edges = dual_basis(edges(:, :h - 1))
    do i = 2, h
      shares(i) = sum(edges(:, i - 1)*(sites(:, chosen(apex)) - sites(:, chosen(m + 1))))
    end do
    shares(1) = 1 - sum(shares(2:h))
    spare = merge(apex, m + maxloc(abs(shares(:h)), 1), apex > m)
    call swap(chosen, spare, m + 1)
    if (apex <= m) call swap(chosen, apex, m + 1)
  end subroutine choose_simplex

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
  pure subroutine eliminate(m, rows, rounding, matrix)
    integer, intent(in) :: m, rows
    real(wp), intent(in) :: rounding !! of the entries
    real(wp), intent(inout) :: matrix(tall, most)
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
      if (matrix(j, j) > max(1e-11_wp*whole, rounding)) reciprocal = 1/sqrt(matrix(j, j))
      do row = 4*((j - 1)/4), rows - 1, 4
        matrix(row + 1:row + 4, j) = reciprocal*matrix(row + 1:row + 4, j)
      end do
      matrix(4*((j - 1)/4) + 1:j - 1, j) = 0
      matrix(j, j) = reciprocal
    end do
  end subroutine eliminate
end module strewn_local_spline_loops
