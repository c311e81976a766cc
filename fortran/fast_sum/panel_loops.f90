!> The fast sum's dense arithmetic, in panels of eight rows that stay in registers.
!> It does not use the BLAS, whose own threads would fight ours for the cores.
module strewn_panel_loops
  use strewn_kinds, only: wp
  implicit none
  private
  public :: add_panel_product, chebyshev_moments, add_chebyshev_series, panel_distances, eliminate_column
  public :: times_vector, transpose_times_vector

  integer, parameter :: batch = 64 !! points
  integer, parameter :: most_terms = 32
  integer, parameter :: block_rows = 8, block_columns = 6

contains

  !> Adds AB to the first eight rows of C. The columns are a multiple of six.
  pure subroutine add_panel_product(inner, columns, a, b, ldb, c, ldc)
    integer, intent(in) :: inner, columns, ldb, ldc
    real(wp), intent(in) :: a(8, inner), b(ldb, *)
    real(wp), intent(inout) :: c(ldc, *)
    integer :: j

    do j = 1, columns, 6
      call add_block(inner, a, 8, b(1, j), 1, ldb, c(1, j), ldc)
    end do
  end subroutine add_panel_product

  pure subroutine times_vector(m, n, a, x, y)
    integer, intent(in) :: m, n
    real(wp), intent(in) :: a(m, n), x(n)
    real(wp), intent(out) :: y(m)
    integer :: j

    y = 0
    do j = 1, n
      y = y + a(:, j)*x(j)
    end do
  end subroutine times_vector

  pure subroutine transpose_times_vector(m, n, a, x, y)
    integer, intent(in) :: m, n
    real(wp), intent(in) :: a(m, n), x(m)
    real(wp), intent(out) :: y(n)
    integer :: j

    do j = 1, n
      y(j) = dot(m, a(1, j), x)
    end do
  end subroutine transpose_times_vector

  !> From eight points, (8, d), to n sites, (n, d).
  pure subroutine panel_distances(n, d, points, sites, r2)
    integer, intent(in) :: n, d
    real(wp), intent(in) :: points(8, d), sites(n, d)
    real(wp), intent(out) :: r2(8, n)
    integer :: i, j, axis

    r2 = 0
    do axis = 1, d
      do j = 1, n
        !$omp simd
        do i = 1, 8
          r2(i, j) = r2(i, j) + (points(i, axis) - sites(j, axis))**2
        end do
      end do
    end do
  end subroutine panel_distances

  !> T_0 to T_(p - 1) at a batch of points of a box, along each axis; along the axis `sloped`, their derivatives.
  !> An axis that the points lack has T_0 alone, and spare places are filled as for the centre.
  pure subroutine chebyshev(p, points, first, n, centre, half, sloped, t)
    integer, intent(in) :: p, first, n, sloped
    real(wp), intent(in) :: points(:, :), centre(:), half
    real(wp), intent(out) :: t(batch, most_terms, 3)
    real(wp) :: x(batch)
    integer :: axis, j

    t(:, 1, :) = 1
    do axis = 1, size(centre)
      x(:n) = (points(first:first + n - 1, axis) - centre(axis))*(1/half)
      x(n + 1:) = 0
      ! The derivative of T_j is j U_(j - 1), and U has the same recurrence.
      t(:, 1, axis) = merge(0, 1, axis == sloped)
      t(:, 2, axis) = merge(1/half, x, axis == sloped)
      do j = 3, p
        t(:, j, axis) = 2*x*t(:, j - 1, axis) - t(:, j - 2, axis)
      end do
      do j = 3, merge(p, 0, axis == sloped)
        t(:, j, axis) = (j - 1)*t(:, j, axis)
      end do
    end do
  end subroutine chebyshev

  !> The sums over a box's sites of each coefficient times each product of Chebyshev polynomials.
  !> The moments' rows are the first axis's degree, in whole panels; their columns run through the other axes' degrees
  !> and then the coefficients, to a multiple of six.
  pure subroutine chebyshev_moments(p, sites, coefficients, first, last, centre, half, moments)
    integer, intent(in) :: p, first, last
    real(wp), intent(in), contiguous :: sites(:, :), coefficients(:, :)
    real(wp), intent(in) :: centre(:), half
    real(wp), intent(out), contiguous :: moments(:, :)
    real(wp) :: t(batch, most_terms, 3), panels(8, batch, most_terms/8), products(batch, 6), outer(batch)
    integer :: start, n, rows, column, j, y, z, i

    moments = 0
    rows = size(moments, 1)
    do start = first, last, batch
      n = min(batch, last - start + 1)
      call chebyshev(p, sites, start, n, centre, half, 0, t)
      t(:, p + 1:rows, 1) = 0
      do i = 1, rows/8
        panels(:, :n, i) = transpose(t(:n, 8*i - 7:8*i, 1))
      end do
      column = 0
      products = 0
      do j = 1, size(coefficients, 2)
        do z = 1, merge(p, 1, size(centre) > 2)
          outer(n + 1:) = 0
          outer(:n) = coefficients(start:start + n - 1, j)*t(:n, z, 3)
          do y = 1, merge(p, 1, size(centre) > 1)
            products(:, mod(column, 6) + 1) = outer*t(:, y, 2)
            column = column + 1
            if (mod(column, 6) == 0) call add_six(n, rows, panels, products, moments(:, column - 5:column))
          end do
        end do
      end do
      if (mod(column, 6) > 0) call add_six(n, rows, panels, products, moments(:, 6*(column/6) + 1:))
    end do
  end subroutine chebyshev_moments

  pure subroutine add_six(n, rows, panels, products, moments)
    integer, intent(in) :: n, rows
    real(wp), intent(in) :: panels(8, batch, rows/8), products(batch, 6)
    real(wp), intent(inout) :: moments(rows, 6)
    integer :: i

    do i = 1, rows/8
      call add_panel_product(n, 6, panels(1, 1, i), products, batch, moments(8*i - 7, 1), rows)
    end do
  end subroutine add_six

  !> Adds a box's series, laid out as its moments are, or their slopes along the axis `sloped`, to its points' sums.
  pure subroutine add_chebyshev_series(p, points, first, last, centre, half, sloped, series, partial, sums)
    integer, intent(in) :: p, first, last, sloped
    real(wp), intent(in), contiguous :: points(:, :), series(:, :)
    real(wp), intent(in) :: centre(:), half
    real(wp), intent(out) :: partial(8, size(series, 2)) !! scratch
    real(wp), intent(inout) :: sums(:, :) !! (points, k)
    real(wp) :: t(batch, most_terms, 3), panel(8, most_terms), line(8), total(8)
    integer :: start, n, row, lanes, column, j, y, z, i

    do start = first, last, batch
      n = min(batch, last - start + 1)
      call chebyshev(p, points, start, n, centre, half, sloped, t)
      do row = 0, n - 1, 8
        lanes = min(8, n - row)
        panel(:, :p) = t(row + 1:row + 8, :p, 1)
        partial = 0
        call add_panel_product(p, size(series, 2), panel, series, size(series, 1), partial, 8)
        column = 0
        do j = 1, size(sums, 2)
          total = 0
          do z = 1, merge(p, 1, size(centre) > 2)
            line = 0
            do y = 1, merge(p, 1, size(centre) > 1)
              column = column + 1
              !$omp simd
              do i = 1, 8
                line(i) = line(i) + partial(i, column)*t(row + i, y, 2)
              end do
            end do
            total = total + line*t(row + 1:row + 8, z, 3)
          end do
          sums(start + row:start + row + lanes - 1, j) = sums(start + row:start + row + lanes - 1, j) + total(:lanes)
        end do
      end do
    end do
  end subroutine add_chebyshev_series

  !> One step of Gaussian elimination, on the largest entry of a column. `peaks` are each column's largest magnitude.
  pure subroutine eliminate_column(m, n, a, column, row_over_pivot, peaks)
    integer, intent(in) :: m, n, column
    real(wp), intent(inout) :: a(m, n)
    real(wp), intent(out) :: row_over_pivot(n), peaks(n)
    real(wp) :: peak
    integer :: row, i, j

    row = maxloc(abs(a(:, column)), 1)
    row_over_pivot = a(row, :)/a(row, column)
    do j = 1, n
      if (j == column) cycle
      peak = 0
      !$omp simd reduction(max:peak)
      do i = 1, m
        a(i, j) = a(i, j) - row_over_pivot(j)*a(i, column)
        peak = max(peak, abs(a(i, j)))
      end do
      peaks(j) = peak
    end do
    a(:, column) = 0
    peaks(column) = 0
  end subroutine eliminate_column

  include "add_block.inc"
  include "dot.inc"
end module strewn_panel_loops
