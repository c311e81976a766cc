!> Vector loops over kernels of distance alone, in coordinates divided by their length.
!> Sites are stored an axis to a column, so that a loop over sites reads consecutive memory.
module strewn_stationary_loops
  use strewn_kinds, only: wp, i8, pi
  implicit none
  private
  public :: stationary_columns, stationary_sums, radial_profile, is_distance, is_power

  integer, parameter :: strip = 256
  integer, parameter :: gaussian = 1, multiquadric = 2, matern_1_2 = 3, matern_3_2 = 4, matern_5_2 = 5
  ! The next two are tables of polynomials in r**2, eight to each doubling from 2**(-120).
  integer, parameter :: matern = 6, tension = 7
  integer, parameter :: power = 8 !! its table holds only the exponent
  integer, parameter :: distance = 9, planar_thin_plate = 10
  real(wp), parameter :: euler_gamma = 0.5772156649015329_wp
  integer, parameter :: table_degree = 9, bins_bits = 3, least_power = -120

contains

  subroutine stationary_columns(n, d, m, bins, sites, points, family, table, matrix)
    integer, intent(in) :: n, d, m, bins, family
    real(wp), intent(in) :: sites(n, d), points(d, m), table(0:table_degree, bins)
    real(wp), intent(out) :: matrix(n, m)
    real(wp) :: r2(strip)
    integer :: first, count, p

    do p = 1, m
      do first = 1, n, strip
        count = min(strip, n - first + 1)
        call squared_distances(count, d, sites(first, 1), n, points(1, p), r2)
        call profile(family, .false., table, count, r2, matrix(first, p))
      end do
    end do
  end subroutine stationary_columns

  !> Sums of the kernel, with one column; or of its gradient, with d. A site adds no slope at its own place.
  subroutine stationary_sums(n, d, k, m, bins, columns, sites, coefficients, points, family, sloped, table, sums)
    integer, intent(in) :: n, d, k, m, bins, columns, family
    real(wp), intent(in) :: sites(n, d), coefficients(n, k), points(d, m), table(0:table_degree, bins)
    logical, intent(in) :: sloped
    real(wp), intent(out) :: sums(k, columns, m)
    real(wp) :: r2(strip), phi(strip), term(strip)
    integer :: first, count, p, axis, j

    sums = 0
    do first = 1, n, strip
      count = min(strip, n - first + 1)
      do p = 1, m
        call squared_distances(count, d, sites(first, 1), n, points(1, p), r2)
        if (sloped) then
          call profile(family, sloped, table, count, r2, phi)
        else
          call profile(family, sloped, table, count, r2, term)
        end if
        do axis = 1, columns
          if (sloped) term(:count) = phi(:count)*(points(axis, p) - sites(first:first + count - 1, axis))
          do j = 1, k
            sums(j, axis, p) = sums(j, axis, p) + dot(count, term, coefficients(first, j))
          end do
        end do
      end do
    end do
  end subroutine stationary_sums

  !> Whether the kernel is -r.
  pure logical function is_distance(family)
    integer, intent(in) :: family

    is_distance = family == distance
  end function is_distance

  !> Whether it is minus a power of r. The exponent is then in its table.
  pure logical function is_power(family)
    integer, intent(in) :: family

    is_power = family == power .or. family == distance
  end function is_power

  !> Of any number of squared distances.
  pure subroutine radial_profile(family, sloped, table, n, r2, phi)
    integer, intent(in) :: family, n
    logical, intent(in) :: sloped
    real(wp), intent(in), contiguous :: table(:, :)
    real(wp), intent(in) :: r2(n)
    real(wp), intent(out) :: phi(n)
    integer :: first

    do first = 1, n, strip
      call profile(family, sloped, table, min(strip, n - first + 1), r2(first), phi(first))
    end do
  end subroutine radial_profile

  !> The kernel; or if sloped, its derivative by r, over r.
  pure subroutine profile(family, sloped, table, n, r2, phi)
    integer, intent(in) :: family, n
    logical, intent(in) :: sloped
    real(wp), intent(in), contiguous :: table(:, :)
    real(wp), intent(in) :: r2(n)
    real(wp), intent(out) :: phi(n)
    real(wp) :: r(strip), exponent
    integer :: i

    select case (family)
    case (gaussian)
      r(:n) = r2/2
      call decay(n, r, phi)
      if (sloped) phi = -phi
    case (multiquadric)
      phi = -sqrt(1 + r2)
      if (sloped) phi = 1/phi
    case (matern_1_2, matern_3_2, matern_5_2)
      r(:n) = sqrt(min(r2, 1.0e4_wp))
      call decay(n, r, phi)
      if (family == matern_1_2) then
        if (sloped) phi = -phi/max(r(:n), sqrt(tiny(phi)))
      else if (family == matern_3_2) then
        phi = phi*merge(-1.0_wp, 1 + r(:n), sloped)
      else if (sloped) then
        phi = phi*(1 + r(:n))*(-1/3.0_wp)
      else
        phi = phi*(1 + r(:n)*(1 + r(:n)*(1/3.0_wp)))
      end if
    case (matern)
      call look_up(table, n, r2, phi)
      if (.not. sloped) phi = merge(phi, 1.0_wp, r2 > 0)
    case (tension)
      call look_up(table, n, r2, phi)
      if (sloped) then
        phi = merge(-1/max(r2, 1.0_wp), phi, r2 >= table_end(table))
      else
        phi = merge(phi, 0.0_wp, r2 > 0)
        if (count(r2 >= table_end(table)) > 0) then
          where (r2 >= table_end(table)) phi = -(log(r2/4)/2 + euler_gamma)
        end if
      end if
    case (power)
      exponent = table(1, 1)/2 - merge(1, 0, sloped)
      !$omp simd
      do i = 1, n
        r(i) = max(-exponent*inline_log(r2(i)), -700.0_wp)
      end do
      call decay(n, r, phi)
      phi = merge(merge(-table(1, 1), -1.0_wp, sloped)*phi, 0.0_wp, r2 > 0)
    case (distance)
      phi = -sqrt(r2)
      if (sloped) phi = merge(1/min(phi, -sqrt(tiny(phi))), 0.0_wp, r2 > 0)
    case (planar_thin_plate)
      !$omp simd
      do i = 1, n
        phi(i) = merge(2*(inline_log(r2(i)) + 1), r2(i)*inline_log(r2(i)), sloped)*(1/(16*pi))
      end do
    case default
      phi = 0
    end select
  end subroutine profile

  !> The squared distance at which a table's bins end.
  pure real(wp) function table_end(table)
    real(wp), intent(in) :: table(:, :)

    table_end = scale(1.0_wp, least_power + ishft(size(table, 2) - 1, -bins_bits))
  end function table_end

  !> exp(-x) for x >= -700. It is zero beyond 80, which keeps subnormal numbers out of the factorisations.
  pure subroutine decay(n, x, y)
    integer, intent(in) :: n
    real(wp), intent(in) :: x(n)
    real(wp), intent(out) :: y(n)
    real(wp), parameter :: rounder = 1.5_wp*2.0_wp**52, log2_high = 0.693145751953125_wp
    real(wp), parameter :: log2_low = 1.4286068203094173e-6_wp
    ! A Chebyshev fit of (exp(t) - 1 - t)/t**2, for |t| <= log(2)/2.
    real(wp), parameter :: c(0:9) = [0.5000000000000001_wp, 0.1666666666666667_wp, 0.04166666666662413_wp, &
                                     0.008333333333326136_wp, 0.001388888891721154_wp, 0.00019841269874817515_wp, &
                                     2.4801521299750923e-05_wp, 2.75572554044176e-06_wp, 2.7620086491464514e-07_wp, &
                                     2.5105215165649368e-08_wp]
    real(wp) :: shifted, twos, t, t2, t4, near_one
    integer :: i

    !$omp simd private(shifted, twos, t, t2, t4, near_one)
    do i = 1, n
      ! The low bits of the shifted number are the power of two.
      shifted = rounder - x(i)*(1/log(2.0_wp))
      twos = shifted - rounder
      t = (-x(i) - twos*log2_high) - twos*log2_low
      t2 = t*t
      t4 = t2*t2
      near_one = ((c(4) + t*c(5)) + t2*(c(6) + t*c(7))) + t4*(c(8) + t*c(9))
      near_one = ((c(0) + t*c(1)) + t2*(c(2) + t*c(3))) + t4*near_one
      near_one = 1 + (t + t2*near_one)
      y(i) = merge(transfer(transfer(near_one, 1_i8) + ishft(transfer(shifted, 1_i8), 52), t), 0.0_wp, x(i) < 80)
    end do
  end subroutine decay

  !> The bits of r**2 give the bin and the place within it. The last bin, of zeros, takes all beyond.
  pure subroutine look_up(table, n, r2, phi)
    real(wp), intent(in), contiguous :: table(:, :)
    integer, intent(in) :: n
    real(wp), intent(in) :: r2(n)
    real(wp), intent(out) :: phi(n)
    integer(i8), parameter :: least = transfer(2.0_wp**least_power, 1_i8), two = transfer(2.0_wp, 1_i8)
    integer(i8) :: bits, bin
    real(wp) :: t, t2
    integer :: i

    do i = 1, n
      bits = max(transfer(r2(i), bits), least) - least
      bin = min(ishft(bits, bins_bits - 52) + 1, size(table, 2, i8))
      t = transfer(ior(iand(ishft(bits, bins_bits), 2_i8**52 - 1), two), t) - 3
      t2 = t*t
      associate (c => table(:, bin))
        phi(i) = (c(1) + t*c(2)) + t2*((c(3) + t*c(4)) + t2*((c(5) + t*c(6)) &
                 + t2*((c(7) + t*c(8)) + t2*(c(9) + t*c(10)))))
      end associate
    end do
  end subroutine look_up

  include "dot.inc"
  include "inline_log.inc"
  include "squared_distances.inc"
end module strewn_stationary_loops
