!> The mean over a polygon of the thin-plate kernel E = r**2 log(r**2)/(16 pi), seen from many points.
!> The histospline: Dyn and Wahba (1982).
!>
!> Far off it is a power series in radius/distance. Nearby, the divergence theorem turns it into integrals
!> along the edges, which have closed forms. A region is its edges (start x, y and end x, y, with the inside
!> on the left), its disc (centroid x, y, radius, area) and its moments (see strewn_region_pairs).
module strewn_region_loops
  use strewn_kinds, only: wp, i8, pi
  implicit none
  private
  public :: region_field, region_flux

  integer, parameter :: strip = 256
  ! The terms of the series that serve from each distance outward, in radii. Closer in, the edges are used.
  integer, parameter :: tiers = 4, many_terms = 36, tier_terms(tiers) = [8, 12, 20, many_terms]
  real(wp), parameter :: tier_from(tiers + 1) = [12.0_wp, 5.0_wp, 2.8_wp, 1.7_wp, 0.0_wp]

contains

  !> field(:, 1) is the mean; or, with two columns, its gradient.
  subroutine region_field(edge_count, edges, disc, moments, m, x, y, columns, field)
    integer, intent(in) :: edge_count, m, columns
    real(wp), intent(in) :: edges(4, edge_count), disc(4), moments(4, 0:many_terms + 1), x(m), y(m)
    real(wp), intent(out) :: field(m, columns)
    real(wp) :: series(4, many_terms), px(strip), py(strip), part(strip, 2)
    integer :: waiting(strip), chosen(strip), first, last, left, count, i, k, tier

    do k = 1, many_terms
      series(1:2, k) = moments(1:2, k)/max(1, k*(k - 1))
      series(3:4, k) = -disc(3)**2*moments(3:4, k + 1)/(k*(k + 1))
    end do
    do first = 1, m, strip
      last = min(first + strip - 1, m)
      left = last - first + 1
      ! Most points are in the outermost tier, so it is quicker to run it on all than to gather them.
      call sum_series(tier_terms(1), series, disc, moments(3, 1), left, x(first), y(first), columns, part)
      field(first:last, :) = part(:left, :columns)
      do i = 1, left
        waiting(i) = first + i - 1
      end do
      call take_beyond(tier_from(1)*disc(3), disc(1:2), x, y, waiting, left, chosen, count)
      do tier = 2, tiers + 1
        call take_beyond(tier_from(tier)*disc(3), disc(1:2), x, y, waiting, left, chosen, count)
        if (count == 0) cycle
        do i = 1, count
          px(i) = x(chosen(i))
          py(i) = y(chosen(i))
        end do
        if (tier <= tiers) then
          call sum_series(tier_terms(min(tier, tiers)), series, disc, moments(3, 1), count, px, py, columns, part)
        else
          call sum_edges(edge_count, edges, disc(4), count, px, py, columns, part)
        end if
        do k = 1, columns
          do i = 1, count
            field(chosen(i), k) = part(i, k)
          end do
        end do
      end do
    end do
  end subroutine region_field

  !> Moves the waiting points that are this far from the centre to the chosen, without a branch.
  pure subroutine take_beyond(distance, centre, x, y, waiting, left, chosen, count)
    real(wp), intent(in) :: distance, centre(2), x(*), y(*)
    integer, intent(inout) :: waiting(strip), left
    integer, intent(out) :: chosen(strip), count
    integer :: i, point

    count = 0
    do i = 1, left
      point = waiting(i)
      waiting(i - count) = point
      chosen(count + 1) = point
      count = count + merge(1, 0, (x(point) - centre(1))**2 + (y(point) - centre(2))**2 >= distance**2)
    end do
    left = left - count
  end subroutine take_beyond

  !> With d = point - centroid and u = radius/d, 16 pi times the mean is
  !> (|d|**2 + s) log|d|**2 + 2 s + 2 Re sum of (|d|**2 a(k) + b(k)) u**k, where s is the region's mean square radius.
  pure subroutine sum_series(terms, series, disc, spread, m, x, y, columns, field)
    integer, intent(in) :: terms, m, columns
    real(wp), intent(in) :: series(4, terms) !! a and b
    real(wp), intent(in) :: disc(4), spread, x(m), y(m) !! spread is s over the radius squared
    real(wp), intent(out) :: field(strip, 2)
    real(wp) :: d2(strip), u(strip, 2), total(strip, 2), slope(strip, 2), altered(4, many_terms), s, along, across
    integer :: i, k

    s = spread*disc(3)**2
    !$omp simd private(along)
    do i = 1, m
      d2(i) = max((x(i) - disc(1))**2 + (y(i) - disc(2))**2, disc(3)**2)
      along = disc(3)/d2(i)
      u(i, 1) = along*(x(i) - disc(1))
      u(i, 2) = along*(disc(2) - y(i))
    end do
    if (columns == 1) then
      call horner(terms, series, m, d2, u, total)
      !$omp simd
      do i = 1, m
        field(i, 1) = ((d2(i) + s)*inline_log(d2(i)) + 2*(s + total(i, 1)))*(1/(16*pi))
      end do
      return
    end if
    do k = 1, terms
      altered(:, k) = k*series(:, k)
    end do
    call horner(terms, altered, m, d2, u, slope)
    altered(1:2, :terms) = 0
    altered(3:4, :terms) = series(1:2, :)
    call horner(terms, altered, m, d2, u, total)
    !$omp simd private(along, across)
    do i = 1, m
      along = inline_log(d2(i)) + 1 + 2*total(i, 1) + (s - slope(i, 1))/d2(i)
      across = slope(i, 2)/d2(i)
      field(i, 1) = (along*(x(i) - disc(1)) - across*(y(i) - disc(2)))*(1/(8*pi))
      field(i, 2) = (along*(y(i) - disc(2)) + across*(x(i) - disc(1)))*(1/(8*pi))
    end do
  end subroutine sum_series

  !> The sum of (d2 a(k) + b(k)) u**k, four terms to a pass.
  pure subroutine horner(terms, series, m, d2, u, total)
    integer, intent(in) :: terms, m
    real(wp), intent(in) :: series(4, terms), d2(m), u(strip, 2)
    real(wp), intent(out) :: total(strip, 2)
    real(wp) :: re, im, next_re, next_im
    integer :: i, k, j

    total(:m, :) = 0
    do k = terms, 4, -4
      !$omp simd private(re, im, next_re, next_im)
      do i = 1, m
        re = total(i, 1)
        im = total(i, 2)
        !GCC$ unroll 4
        do j = 0, 3
          next_re = re + (d2(i)*series(1, k - j) + series(3, k - j))
          next_im = im + (d2(i)*series(2, k - j) + series(4, k - j))
          re = next_re*u(i, 1) - next_im*u(i, 2)
          im = next_re*u(i, 2) + next_im*u(i, 1)
        end do
        total(i, 1) = re
        total(i, 2) = im
      end do
    end do
  end subroutine horner

  !> E is the Laplacian of F = r**4 (log(r**2) - 1)/(256 pi), so its integral is the flux of grad F.
  pure subroutine sum_edges(edge_count, edges, area, m, x, y, columns, field)
    integer, intent(in) :: edge_count, m, columns
    real(wp), intent(in) :: edges(4, edge_count), area, x(m), y(m)
    real(wp), intent(out) :: field(strip, 2)
    real(wp) :: view(strip, 6), normal(2), integral
    integer :: edge, i

    field(:m, :) = 0
    do edge = 1, edge_count
      call view_edge(edges(:, edge), m, x, y, normal, view)
      associate (h => view(:, 1), a => view(:, 2), b => view(:, 3), log_a => view(:, 4), log_b => view(:, 5), &
                 angle => view(:, 6))
        !$omp simd private(integral)
        do i = 1, m
          integral = b(i)*(b(i)**2*(1/3.0_wp) + h(i)**2)*log_b(i) - a(i)*(a(i)**2*(1/3.0_wp) + h(i)**2)*log_a(i) &
                     - (2/9.0_wp)*(b(i)**3 - a(i)**3) + (4/3.0_wp)*h(i)**2*(angle(i) - (b(i) - a(i)))
          if (columns == 1) then
            field(i, 1) = field(i, 1) + h(i)*(integral/4 - (b(i)**3 - a(i)**3)*(1/24.0_wp) - h(i)**2*(b(i) - a(i))/8)
          else
            field(i, 1) = field(i, 1) - normal(1)*integral
            field(i, 2) = field(i, 2) - normal(2)*integral
          end if
        end do
      end associate
    end do
    field(:m, :) = field(:m, :)*(1/(16*pi*area))
  end subroutine sum_edges

  !> The integral of E over this region and another, as minus that of F times the product of the normals
  !> round both. The other rim is a quadrature rule: nodes x, y, and its outward normals times the weights.
  subroutine region_flux(edge_count, edges, m, x, y, normal_x, normal_y, flux)
    integer, intent(in) :: edge_count, m
    real(wp), intent(in) :: edges(4, edge_count), x(m), y(m), normal_x(m), normal_y(m)
    real(wp), intent(out) :: flux
    real(wp) :: view(strip, 6), normal(2), h2, integral, total
    integer :: first, count, edge, i

    flux = 0
    do first = 1, m, strip
      count = min(strip, m - first + 1)
      do edge = 1, edge_count
        call view_edge(edges(:, edge), count, x(first), y(first), normal, view)
        total = 0
        !$omp simd private(h2, integral) reduction(+:total)
        do i = 1, count
          h2 = view(i, 1)**2
          integral = primitive(view(i, 3), h2, view(i, 5)) - primitive(view(i, 2), h2, view(i, 4)) &
                     + (16/15.0_wp)*h2*h2*view(i, 6)
          total = total + integral*(normal(1)*normal_x(first + i - 1) + normal(2)*normal_y(first + i - 1))
        end do
        flux = flux - total/(256*pi)
      end do
    end do
  end subroutine region_flux

  !> Of r**4 (log(r**2) - 1) along a line at distance h, but for the term in the angle.
  elemental real(wp) function primitive(x, h2, log_r2)
    real(wp), intent(in) :: x, h2, log_r2

    primitive = x*((x**4*0.2_wp + (2/3.0_wp)*h2*x**2 + h2**2)*log_r2 &
                   - (0.28_wp*x**4 + (44/45.0_wp)*h2*x**2 + (31/15.0_wp)*h2**2))
  end function primitive

  !> An edge as each point sees it: the distance h to its line along the outward normal, where its ends lie
  !> along that line, log(r**2) at each end, and |h| times the angle that it subtends.
  pure subroutine view_edge(edge, m, x, y, normal, view)
    real(wp), intent(in) :: edge(4)
    integer, intent(in) :: m
    real(wp), intent(in) :: x(m), y(m)
    real(wp), intent(out) :: normal(2), view(strip, 6)
    real(wp) :: length, h, a, b
    integer :: i

    length = sqrt(max((edge(3) - edge(1))**2 + (edge(4) - edge(2))**2, tiny(h)))
    normal = [edge(4) - edge(2), edge(1) - edge(3)]/length
    !$omp simd private(h, a, b)
    do i = 1, m
      h = (edge(1) - x(i))*normal(1) + (edge(2) - y(i))*normal(2)
      a = (edge(2) - y(i))*normal(1) - (edge(1) - x(i))*normal(2)
      b = a + length
      view(i, 1) = h
      view(i, 2) = a
      view(i, 3) = b
      view(i, 4) = inline_log(a*a + h*h)
      view(i, 5) = inline_log(b*b + h*h)
    end do
    !$omp simd private(h)
    do i = 1, m
      h = abs(view(i, 1))
      view(i, 6) = h*upper_angle(h*length, h*h + view(i, 2)*view(i, 3))
    end do
  end subroutine view_edge

  !> atan2(y, x) for y >= 0, in a form that vectorises.
  elemental real(wp) function upper_angle(y, x)
    real(wp), intent(in) :: y, x
    ! A Chebyshev fit of (atan(t)/t - 1)/t**2 in t**2, for |t| <= tan(pi/8).
    real(wp), parameter :: c(0:9) = [-0.3333333333333325_wp, 0.19999999999901147_wp, -0.1428571426651742_wp, &
                                     0.11111109661458775_wp, -0.09090853297323934_wp, 0.07691067512757296_wp, &
                                     -0.06649734889815057_wp, 0.05737025341424621_wp, -0.044854732576604724_wp, &
                                     0.022778026709640683_wp]
    real(wp) :: small, large, turned, t, s, s2, angle

    small = min(y, abs(x))
    large = max(y, abs(x), tiny(x))
    turned = merge(1.0_wp, 0.0_wp, small > tan(pi/8)*large)
    t = (small - turned*large)/(large + turned*small)
    s = t*t
    s2 = s*s
    angle = (c(0) + s*c(1)) + s2*((c(2) + s*c(3)) + s2*((c(4) + s*c(5)) + s2*((c(6) + s*c(7)) + s2*(c(8) + s*c(9)))))
    angle = turned*(pi/4) + (t + t*s*angle)
    angle = merge(pi/2 - angle, angle, y > abs(x))
    upper_angle = merge(pi - angle, angle, x < 0)
  end function upper_angle

  include "inline_log.inc"
end module strewn_region_loops
