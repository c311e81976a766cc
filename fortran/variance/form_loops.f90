!> Products of Chebyshev polynomials at points of the cube [-1, 1]**d, and quadratic forms in those and other features.
module strewn_form_loops
  use strewn_kinds, only: wp
  use strewn_panel_loops, only: add_panel_product
  use strewn_status, only: status_no_memory
  implicit none
  private
  public :: quadratic_form

  integer, parameter :: most_degree = 31

contains

  !> f'Gf at each point, where f is the kernels there, then the unpenalised functions, then the polynomials.
  subroutine quadratic_form(form, kernels, trend, degrees, points, values, status)
    real(wp), intent(in) :: form(:, :), kernels(:, :), trend(:, :) !! the last two have a row for each point
    integer, intent(in) :: degrees(:, :) !! (d, polynomials); the last entry is the highest
    real(wp), intent(in) :: points(:, :) !! (d, points)
    real(wp), intent(out) :: values(:)
    integer, intent(out) :: status
    real(wp), allocatable :: folded(:, :), f(:, :)
    real(wp) :: t(8, 0:most_degree, 3), products(8, 6), total(8)
    integer :: m, padded, s, h, first, last, axis, j

    m = size(form, 1)
    padded = 6*((m + 5)/6)
    s = size(kernels, 2)
    h = m - s - size(degrees, 2)
    allocate (folded(padded, padded), f(8, padded), source=0.0_wp, stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= 0) return
    do j = 1, m
      folded(:j - 1, j) = 2*form(:j - 1, j)
      folded(j, j) = form(j, j)
    end do
    t = 0
    t(:, 0, :) = 1
    do first = 1, size(values), 8
      last = min(first + 7, size(values))
      if (last - first == 7) then
        f(:, :s) = kernels(first:first + 7, :)
      else
        f(:last - first + 1, :s) = kernels(first:last, :)
      end if
      f(:last - first + 1, s + 1:s + h) = trend(first:last, :h)
      do axis = 1, size(points, 1)
        t(:last - first + 1, 1, axis) = points(axis, first:last)
        do j = 2, degrees(size(degrees, 1), size(degrees, 2))
          t(:, j, axis) = 2*t(:, 1, axis)*t(:, j - 1, axis) - t(:, j - 2, axis)
        end do
      end do
      do j = 1, size(degrees, 2)
        f(:, s + h + j) = t(:, degrees(1, j), 1)
        do axis = 2, size(points, 1)
          f(:, s + h + j) = f(:, s + h + j)*t(:, degrees(axis, j), axis)
        end do
      end do
      total = 0
      do j = 0, padded - 1, 6
        products = 0
        call add_panel_product(j + 6, 6, f, folded(1, j + 1), padded, products, 8)
        products = products*f(:, j + 1:j + 6)
        total = total + ((products(:, 1) + products(:, 2)) + (products(:, 3) + products(:, 4))) &
                + (products(:, 5) + products(:, 6))
      end do
      values(first:last) = total(:last - first + 1)
    end do
  end subroutine quadratic_form
end module strewn_form_loops
