!> The moments of polygons, and the mean of the thin-plate kernel over a pair of them.
!> The histospline: Dyn and Wahba (1982).
!>
!> With s = (z - centroid)/radius, moments(1:2, k) is the mean of s**k and moments(3:4, k) that of conjg(s) s**k.
module strewn_region_pairs
  use strewn_kinds, only: wp, pi
  use strewn_region_loops, only: region_flux
  implicit none
  private
  public :: region_moments, pair_mean

  integer, parameter, public :: highest = 37
  real(wp), parameter :: apart = 0.6_wp !! the sum of the radii over the distance, below which the series is used

contains

  !> Sums over the triangles that the edges make with the centroid.
  pure subroutine region_moments(edges, disc, moments)
    real(wp), intent(in) :: edges(:, :), disc(4)
    real(wp), intent(out) :: moments(4, 0:highest)
    complex(wp) :: a, b, power, plain, mixed, sums(2, 0:highest)
    real(wp) :: share
    integer :: edge, k

    sums = 0
    do edge = 1, size(edges, 2)
      a = cmplx(edges(1, edge) - disc(1), edges(2, edge) - disc(2), wp)/disc(3)
      b = cmplx(edges(3, edge) - disc(1), edges(4, edge) - disc(2), wp)/disc(3)
      share = aimag(conjg(a)*(b - a))
      power = 1
      plain = 0
      mixed = 0
      do k = 0, highest
        plain = a*plain + power
        mixed = a*mixed + conjg(a)*plain + (k + 1)*conjg(b)*power
        sums(:, k) = sums(:, k) + share*[plain, mixed]
        power = power*b
      end do
    end do
    do k = 0, highest
      plain = sums(1, k)*(2/(sums(1, 0)%re*(k + 1)*(k + 2)))
      mixed = sums(2, k)*(2/(sums(1, 0)%re*(k + 1)*(k + 2)*(k + 3)))
      moments(:, k) = [plain%re, plain%im, mixed%re, mixed%im]
    end do
    moments(1:2, 1) = 0
    moments(3:4, 0) = 0
  end subroutine region_moments

  !> A rim is a quadrature rule round a region: (node; x, y, and the outward normal times the weight).
  subroutine pair_mean(edges, rim, disc, moments, other_edges, other_rim, other_disc, other_moments, mean)
    real(wp), intent(in), contiguous :: edges(:, :), other_edges(:, :)
    real(wp), intent(in) :: rim(:, :), disc(4), moments(4, 0:highest)
    real(wp), intent(in) :: other_rim(:, :), other_disc(4), other_moments(4, 0:highest)
    real(wp), intent(out) :: mean

    if ((disc(3) + other_disc(3))**2 < apart**2*sum((disc(1:2) - other_disc(1:2))**2)) then
      mean = distant_mean(disc, moments, other_disc, other_moments)
      return
    end if
    ! The larger region gets the closed form, since what it gives varies slowly round the smaller.
    if (disc(3) >= other_disc(3)) then
      call region_flux(size(edges, 2), edges, size(other_rim, 1), other_rim(:, 1), other_rim(:, 2), other_rim(:, 3), &
                       other_rim(:, 4), mean)
    else
      call region_flux(size(other_edges, 2), other_edges, size(rim, 1), rim(:, 1), rim(:, 2), rim(:, 3), &
                       rim(:, 4), mean)
    end if
    mean = mean/disc(4)/other_disc(4)
  end subroutine pair_mean

  !> The series of strewn_region_loops, for the difference between a point of each region.
  pure real(wp) function distant_mean(disc, moments, other_disc, other_moments) result(mean)
    real(wp), intent(in) :: disc(4), moments(4, 0:highest), other_disc(4), other_moments(4, 0:highest)
    integer :: j, k, terms
    real(wp), parameter :: factorial(0:highest) = [(gamma(k + 1.0_wp), k=0, highest)]
    real(wp), parameter :: reciprocal(0:highest) = 1/factorial
    ! The greatest ratio of radii to distance for which each count of terms is enough.
    real(wp), parameter :: enough(3:highest) = [(1.0e-9_wp**(1.0_wp/(k - 1)), k=3, highest)]
    complex(wp) :: u, v, power, other_power, first(0:highest), second(0:highest), own, other, total
    complex(wp) :: plain(0:highest), other_plain(0:highest)
    real(wp) :: d2, spread, ratio

    u = cmplx(other_disc(1) - disc(1), disc(2) - other_disc(2), wp)
    d2 = u%re**2 + u%im**2
    ratio = (disc(3) + other_disc(3))/sqrt(d2)
    v = u*(-other_disc(3)/d2)
    u = u*(disc(3)/d2)
    power = 1
    other_power = 1
    do terms = 0, highest
      own = power*reciprocal(terms)
      other = other_power*reciprocal(terms)
      plain(terms) = own*cmplx(moments(1, terms), moments(2, terms), wp)
      other_plain(terms) = other*cmplx(other_moments(1, terms), other_moments(2, terms), wp)
      first(terms) = plain(terms) - own*conjg(u)*cmplx(moments(3, terms), moments(4, terms), wp)
      second(terms) = other*conjg(v)*cmplx(other_moments(3, terms), other_moments(4, terms), wp)
      if (terms == highest .or. (terms >= 3 .and. ratio < enough(max(terms, 3)))) exit
      power = power*u
      other_power = other_power*v
    end do
    mean = 0
    do k = terms, 2, -1
      total = 0
      do j = 0, k
        total = total + first(j)*other_plain(k - j) - plain(j)*second(k - j)
      end do
      mean = mean + factorial(k - 2)*total%re
    end do
    spread = moments(3, 1)*disc(3)**2 + other_moments(3, 1)*other_disc(3)**2
    mean = ((d2 + spread)*log(d2) + 2*spread + 2*d2*mean)/(16*pi)
  end function distant_mean
end module strewn_region_pairs
