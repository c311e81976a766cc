!> Vector loops over the pairs of complex series that stand for sums of r**2 log r**2 (Beatson and Newsam 1992).
!>
!> Places are complex, in box widths from a box's centre. The moments of coefficients c at places v are
!> sum(c v**k) and sum(c conj(v) v**k). A local pair (phi, chi) is the field Re(conj(u) phi(u) + chi(u)).
!> A pair is stored as four columns: the real and imaginary parts of the first series, then of the second.
!> Every number of terms is a multiple of four.
module strewn_series_loops
  use strewn_kinds, only: wp, i8
  implicit none
  private
  public :: add_moments, add_translated, add_local_values, add_local_gradients, near_kernel, near_products

  integer, parameter :: most_terms = 40
  integer, parameter :: vector_lanes = 2 !! set for each vector level by generate/vector_variants.py
  integer, parameter :: strip = max(4, vector_lanes) !! terms translated at a time; more would spill registers

contains

  pure subroutine add_moments(n, k, terms, sites, coefficients, stride, centre, width, moments)
    integer, intent(in) :: n, k, terms, stride
    real(wp), intent(in) :: sites(2, n), coefficients(stride, *), centre(2), width
    real(wp), intent(inout) :: moments(terms, 4, k)
    real(wp) :: re(most_terms), im(most_terms), v(2), c, cx, cy
    integer :: i, j, t

    do i = 1, n
      v = (sites(:, i) - centre)*(1/width)
      call powers(terms, v, re, im)
      do j = 1, k
        c = coefficients(i, j)
        cx = c*v(1)
        cy = c*v(2)
        !$omp simd simdlen(4)
        do t = 1, terms
          moments(t, 1, j) = moments(t, 1, j) + c*re(t)
          moments(t, 2, j) = moments(t, 2, j) + c*im(t)
          moments(t, 3, j) = moments(t, 3, j) + cx*re(t) + cy*im(t)
          moments(t, 4, j) = moments(t, 4, j) + cx*im(t) - cy*re(t)
        end do
      end do
    end do
  end subroutine add_moments

  !> Every translation is a mixing of the two series, a complex scaling, a real matrix and another scaling.
  pure subroutine add_translated(used, made, terms_in, terms_out, mix, scalings, matrix, logarithm, pair, total)
    integer, intent(in) :: used, made !! the terms to read, and to add to
    integer, intent(in) :: terms_in, terms_out
    real(wp), intent(in) :: mix(4) !! first <- mix(1) first; second <- mix(2) second + (mix(3) + i mix(4)) first
    real(wp), intent(in) :: scalings(most_terms, 4) !! before and after the matrix, as a pair
    real(wp), intent(in) :: matrix(most_terms, most_terms)
    real(wp), intent(in) :: logarithm !! added to the matrix at (1, 1) and (2, 1), and taken from it at (1, 2)
    real(wp), intent(in) :: pair(terms_in, 4)
    real(wp), intent(inout) :: total(terms_out, 4)
    real(wp) :: scaled(most_terms, 4)
    integer :: row

    ! Testing the constant drops the tails where there can be none, and only then are the calls inlined.
    do row = 0, used - strip, strip
      call mix_and_scale(strip, row, terms_in, mix, scalings, pair, scaled)
    end do
    if (strip > 4 .and. mod(used, strip) > 0) call mix_and_scale(4, used - 4, terms_in, mix, scalings, pair, scaled)
    do row = 0, made - strip, strip
      call add_rows(strip, row, used, terms_out, scalings, matrix, logarithm, scaled, total)
    end do
    if (strip > 4 .and. mod(made, strip) > 0) then
      call add_rows(4, made - 4, used, terms_out, scalings, matrix, logarithm, scaled, total)
    end if
  end subroutine add_translated

  !> `lanes` is a strip or 4, and a constant once inlined, so that each call is one vector of that width.
  pure subroutine mix_and_scale(lanes, row, terms, mix, scalings, pair, scaled)
    integer, value :: lanes, row, terms
    real(wp), intent(in) :: mix(4), scalings(most_terms, 4), pair(terms, 4)
    real(wp), intent(inout) :: scaled(most_terms, 4)
    real(wp) :: re, im
    integer :: lane, t

    !$omp simd private(re, im, t)
    do lane = 1, lanes
      t = row + lane
      scaled(t, 1) = mix(1)*(pair(t, 1)*scalings(t, 1) - pair(t, 2)*scalings(t, 2))
      scaled(t, 2) = mix(1)*(pair(t, 1)*scalings(t, 2) + pair(t, 2)*scalings(t, 1))
      re = mix(2)*pair(t, 3) + mix(3)*pair(t, 1) - mix(4)*pair(t, 2)
      im = mix(2)*pair(t, 4) + mix(3)*pair(t, 2) + mix(4)*pair(t, 1)
      scaled(t, 3) = re*scalings(t, 1) - im*scalings(t, 2)
      scaled(t, 4) = re*scalings(t, 2) + im*scalings(t, 1)
    end do
  end subroutine mix_and_scale

  !> Odd and even columns are summed apart, so that no multiply-add waits for the last.
  pure subroutine add_rows(lanes, row, used, terms, scalings, matrix, logarithm, scaled, total)
    integer, value :: lanes, row, used, terms
    real(wp), intent(in) :: scalings(most_terms, 4), matrix(most_terms, most_terms), logarithm, scaled(most_terms, 4)
    real(wp), intent(inout) :: total(terms, 4)
    real(wp), parameter :: logged(most_terms, 2) = & ! the sign of the logarithm in the matrix's first two columns
                           reshape([1, 1, spread(0, 1, most_terms - 2), -1], [most_terms, 2], pad=[0])
    real(wp) :: even(strip, 4), odd(strip, 4), re, im
    integer :: t, lane, part

    !GCC$ unroll 4
    do part = 1, 4
      !$omp simd
      do lane = 1, lanes
        even(lane, part) = (matrix(row + lane, 1) + logarithm*logged(row + lane, 1))*scaled(1, part)
        odd(lane, part) = (matrix(row + lane, 2) + logarithm*logged(row + lane, 2))*scaled(2, part)
      end do
    end do
    do t = 3, used, 2
      !GCC$ unroll 4
      do part = 1, 4
        !$omp simd
        do lane = 1, lanes
          even(lane, part) = even(lane, part) + matrix(row + lane, t)*scaled(t, part)
          odd(lane, part) = odd(lane, part) + matrix(row + lane, t + 1)*scaled(t + 1, part)
        end do
      end do
    end do
    !GCC$ unroll 2
    do part = 1, 3, 2
      !$omp simd private(re, im, t)
      do lane = 1, lanes
        t = row + lane
        re = even(lane, part) + odd(lane, part)
        im = even(lane, part + 1) + odd(lane, part + 1)
        total(t, part) = total(t, part) + re*scalings(t, 3) - im*scalings(t, 4)
        total(t, part + 1) = total(t, part + 1) + re*scalings(t, 4) + im*scalings(t, 3)
      end do
    end do
  end subroutine add_rows

  !> By Horner's rule, for a vector of points at a time.
  pure subroutine add_local_values(m, k, terms, points, centre, width, locals, sums)
    integer, intent(in) :: m, k, terms
    real(wp), intent(in) :: points(2, m), centre(2), width, locals(terms, 4, k)
    real(wp), intent(inout) :: sums(k, m)
    real(wp), dimension(8) :: x, y, phi_re, phi_im, chi_re, chi_im, values
    real(wp) :: held
    integer :: done, taken, j, t, lane

    do done = 0, m - 1, 8
      taken = min(8, m - done)
      do lane = 1, 8
        x(lane) = (points(1, done + min(lane, taken)) - centre(1))*(1/width)
        y(lane) = (points(2, done + min(lane, taken)) - centre(2))*(1/width)
      end do
      do j = 1, k
        phi_re = 0
        phi_im = 0
        chi_re = 0
        chi_im = 0
        do t = terms, 1, -1
          !$omp simd private(held)
          do lane = 1, 8
            held = (locals(t, 1, j) + phi_re(lane)*x(lane)) - phi_im(lane)*y(lane)
            phi_im(lane) = (locals(t, 2, j) + phi_re(lane)*y(lane)) + phi_im(lane)*x(lane)
            phi_re(lane) = held
            held = (locals(t, 3, j) + chi_re(lane)*x(lane)) - chi_im(lane)*y(lane)
            chi_im(lane) = (locals(t, 4, j) + chi_re(lane)*y(lane)) + chi_im(lane)*x(lane)
            chi_re(lane) = held
          end do
        end do
        values = x*phi_re + y*phi_im + chi_re
        sums(j, done + 1:done + taken) = sums(j, done + 1:done + taken) + values(:taken)
      end do
    end do
  end subroutine add_local_values

  !> The gradient, as a complex number, is phi + conj(conj(u) phi' + chi').
  pure subroutine add_local_gradients(m, k, terms, points, centre, width, locals, sums)
    integer, intent(in) :: m, k, terms
    real(wp), intent(in) :: points(2, m), centre(2), width, locals(terms, 4, k)
    real(wp), intent(inout) :: sums(k, 2, m)
    real(wp) :: re(0:most_terms), im(0:most_terms), u(2), along(4), across(4), a, b
    integer :: p, j, row, lane, t

    re(0) = 0
    im(0) = 0
    do p = 1, m
      u = (points(:, p) - centre)*(1/width)
      call powers(terms, u, re(1:), im(1:))
      do j = 1, k
        along = 0
        across = 0
        do row = terms - 4, 0, -4
          !$omp simd private(t, a, b)
          do lane = 1, 4
            t = row + lane
            a = (t - 1)*(u(1)*locals(t, 1, j) + u(2)*locals(t, 2, j) + locals(t, 3, j))
            b = (t - 1)*(u(1)*locals(t, 2, j) - u(2)*locals(t, 1, j) + locals(t, 4, j))
            along(lane) = along(lane) + (re(t)*locals(t, 1, j) - im(t)*locals(t, 2, j) + a*re(t - 1) - b*im(t - 1))
            across(lane) = across(lane) + (re(t)*locals(t, 2, j) + im(t)*locals(t, 1, j) - a*im(t - 1) - b*re(t - 1))
          end do
        end do
        sums(j, :, p) = sums(j, :, p) + [sum(along), sum(across)]*(1/width)
      end do
    end do
  end subroutine add_local_gradients

  !> r**2 log r**2 between a short list of sites and some points.
  pure subroutine near_kernel(n, m, sites, points, kernel)
    integer, intent(in) :: n, m
    real(wp), intent(in) :: sites(n, 2), points(2, m)
    real(wp), intent(out) :: kernel(n, m)
    real(wp) :: r2
    integer :: p, i

    do p = 1, m
      !$omp simd private(r2)
      do i = 1, n
        r2 = (sites(i, 1) - points(1, p))**2 + (sites(i, 2) - points(2, p))**2
        kernel(i, p) = r2*inline_log(r2)
      end do
    end do
  end subroutine near_kernel

  !> sums = coefficients' kernel, for n a multiple of four.
  pure subroutine near_products(n, k, m, kernel, coefficients, sums)
    integer, intent(in) :: n, k, m
    real(wp), intent(in) :: kernel(n, m), coefficients(n, k)
    real(wp), intent(out) :: sums(k, m)
    real(wp) :: lanes(8, 4), four(4)
    integer :: points(4), p, q, j, row, lane

    ! Four points at a time hide the latency of the additions.
    do p = 1, m, 4
      points = min([p, p + 1, p + 2, p + 3], m)
      do j = 1, k
        lanes = 0
        do row = mod(n, 8), n - 8, 8
          !GCC$ unroll 4
          do q = 1, 4
            !$omp simd
            do lane = 1, 8
              lanes(lane, q) = lanes(lane, q) + kernel(row + lane, points(q))*coefficients(row + lane, j)
            end do
          end do
        end do
        do q = 1, 4
          four = (lanes(1:4, q) + lanes(5:8, q)) + kernel(1:4, points(q))*coefficients(1:4, j)*mod(n/4, 2)
          sums(j, points(q)) = (four(1) + four(3)) + (four(2) + four(4))
        end do
      end do
    end do
  end subroutine near_products

  !> z**0, z**1, ...
  pure subroutine powers(terms, z, re, im)
    integer, intent(in) :: terms
    real(wp), intent(in) :: z(2)
    real(wp), intent(out) :: re(most_terms), im(most_terms)
    real(wp) :: x2, y2, x4, y4, x(4), y(4), next
    integer :: row, lane

    x2 = z(1)**2 - z(2)**2
    y2 = 2*z(1)*z(2)
    x4 = x2**2 - y2**2
    y4 = 2*x2*y2
    x = [1.0_wp, z(1), x2, x2*z(1) - y2*z(2)]
    y = [0.0_wp, z(2), y2, x2*z(2) + y2*z(1)]
    do row = 0, terms - 4, 4
      !$omp simd private(next)
      do lane = 1, 4
        re(row + lane) = x(lane)
        im(row + lane) = y(lane)
        next = x(lane)*x4 - y(lane)*y4
        y(lane) = x(lane)*y4 + y(lane)*x4
        x(lane) = next
      end do
    end do
  end subroutine powers

  include "inline_log.inc"
end module strewn_series_loops
