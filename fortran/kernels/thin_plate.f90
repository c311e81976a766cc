!> The thin-plate basis of any order and dimension: its kernel matrices and its polynomials.
!> Duchon (1977); in the plane, Sibson and Stone (1991, equation 2.1.1).
module strewn_thin_plate
  use strewn_kinds, only: wp, i8, pi
  use strewn_radial_loops, only: radial_column
  implicit none
  private
  public :: kernel_constant, kernel_columns, monomial_count, monomial_powers, monomials

contains

  !> The factor that makes phi of strewn_radial_loops, with power 2*order - d, the fundamental solution,
  !> so that c'Kc is the roughness integral.
  pure real(wp) function kernel_constant(d, order)
    integer, intent(in) :: d, order
    real(wp) :: half, shared

    half = 0.5_wp*d
    shared = 4.0_wp**order*pi**half*gamma(real(order, wp))
    if (mod(d, 2) == 0) then
      kernel_constant = (-1)**(order + d/2 + 1)/(shared*gamma(order - half + 1))
    else
      kernel_constant = gamma(half - order)/shared
    end if
  end function kernel_constant

  !> matrix(i, p) = E(|point p - site i|)
  subroutine kernel_columns(n, d, m, sites, points, order, matrix)
    integer, intent(in) :: n, d, m, order
    real(wp), intent(in) :: sites(n, d), points(d, m)
    real(wp), intent(out) :: matrix(n, m)
    real(wp) :: constant
    integer :: p

    constant = kernel_constant(d, order)
    do p = 1, m
      call radial_column(n, d, sites, n, points(:, p), 2*order - d, constant, matrix(:, p))
    end do
  end subroutine kernel_columns

  !> The number of monomials of degree below the order; huge(1) if there are more than that.
  pure integer function monomial_count(d, order)
    integer, intent(in) :: d, order
    integer(i8) :: count
    integer :: i

    count = 1
    do i = 1, min(d, order - 1)
      count = count*(int(max(d, order - 1), i8) + i)/i
      if (count >= huge(1)) exit
    end do
    monomial_count = int(min(count, int(huge(1), i8)))
  end function monomial_count

  !> Exponents of the first monomials, by rising degree and then in dictionary order: 1, x, y, xx, xy, yy, ...
  pure subroutine monomial_powers(powers)
    integer, intent(out) :: powers(:, :) !! (d, count)
    integer :: d, term, axis, tail

    d = size(powers, 1)
    powers(:, 1) = 0
    do term = 2, size(powers, 2)
      powers(:, term) = powers(:, term - 1)
      tail = powers(d, term)
      powers(d, term) = 0
      do axis = d - 1, 1, -1
        if (powers(axis, term) > 0) exit
      end do
      if (axis > 0) powers(axis, term) = powers(axis, term) - 1
      powers(axis + 1, term) = tail + 1
    end do
  end subroutine monomial_powers

  pure subroutine monomials(points, powers, values)
    real(wp), intent(in) :: points(:, :) !! (d, m)
    integer, intent(in) :: powers(:, :) !! (d, count)
    real(wp), intent(out) :: values(:, :) !! (m, count)
    integer :: term, axis, i

    do term = 1, size(powers, 2)
      values(:, term) = 1
      do axis = 1, size(powers, 1)
        do i = 1, powers(axis, term)
          values(:, term) = values(:, term)*points(axis, :)
        end do
      end do
    end do
  end subroutine monomials
end module strewn_thin_plate
