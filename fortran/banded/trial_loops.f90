!> GCV and GML for four smoothings at once, in one pass over the sites and with no storage for each.
!> GCV: Craven and Wahba (1979). GML: Wahba (1985).
!>
!> This is the filter of information.f90, differentiated with respect to the logarithm of a factor on all the weights.
!> The filter gives the least penalised sum of squares and a log determinant; their derivatives are the residual sum of
!> squares and the trace of the hat matrix. A weight's `rate` is the derivative of its logarithm; other derivatives
!> have names that begin with d.
module strewn_trial_loops
  use strewn_kinds, only: wp, i8
  implicit none
  private
  public :: filter_trials

  integer, parameter :: lanes = 4

contains

  !> Goes on over n more sites; gaps(i) leads to site i. The data's first c columns are covariates.
  !> known(:, :, :, 1) is laid out as in information.f90, and known(:, :, :, 2) holds its derivatives and rates.
  !> products(:, a, b, :) are the penalised and the residual products of columns a and b; b = c + 1 stands for a itself.
  subroutine filter_trials(m, width, c, n, rule, rho, gaps, weights, values, known, work, products, df, determinant)
    integer, intent(in) :: m, width, c, n
    real(wp), intent(in) :: rule(2, m), rho(lanes), gaps(n), weights(n), values(width - m, n)
    real(wp), intent(inout) :: known(lanes, width, m, 2), work(lanes, width, 2), products(lanes, width - m, c + 1, 2)
    real(wp), intent(inout) :: df(lanes), determinant(lanes)
    real(wp) :: inverse_rho(lanes), weight(lanes), lost_rate(lanes)
    integer :: i, k, a, l

    inverse_rho = 1/rho
    do i = 1, n
      do k = 1, m
        call impulse(m, width, rule(1, k)*gaps(i), inverse_rho, known(1, 1, 1, 1), known(1, 1, 1, 2), work(1, 1, 1), &
                     work(1, 1, 2))
        call shift(m, width, -rule(2, k)*gaps(i), known(1, 1, 1, 1), known(1, 1, 1, 2))
      end do
      call observe(m, width, weights(i), values(1, i), known(1, 1, 1, 1), known(1, 1, 1, 2), work(1, 1, 1), &
                   work(1, 1, 2), weight, lost_rate)
      !$omp simd
      do l = 1, lanes
        df(l) = df(l) + lost_rate(l)
        determinant(l) = determinant(l) - inline_log(weight(l)*(1/weights(i)))
      end do
      do k = 1, c + 1
        do a = 1, width - m
          associate (b => m + merge(k, a, k <= c))
            !$omp simd
            do l = 1, lanes
              products(l, a, k, 1) = products(l, a, k, 1) + weight(l)*work(l, m + a, 1)*work(l, b, 1)
              products(l, a, k, 2) = products(l, a, k, 2) + weight(l)*(work(l, m + a, 1)*work(l, b, 2) + &
                                     work(l, b, 1)*(work(l, m + a, 2) + (1 - lost_rate(l))*work(l, m + a, 1)))
            end do
          end associate
        end do
      end do
    end do
  end subroutine filter_trials

  !> Frees the last derivative to jump, at a cost of rho*jump**2/reach.
  subroutine impulse(m, width, reach, inverse_rho, u, du, gain, dgain)
    integer, intent(in) :: m, width
    real(wp), intent(in) :: reach, inverse_rho(lanes)
    real(wp), intent(inout) :: u(lanes, width, m), du(lanes, width, m), gain(lanes, width), dgain(lanes, width)
    real(wp) :: total(lanes), inverse(lanes), rate(lanes), p(lanes), dp(lanes), c(lanes), dc(lanes), s(lanes), ds(lanes)
    real(wp) :: t, change, old, dold
    integer :: j, a, l

    !$omp simd private(t)
    do l = 1, lanes
      t = reach*inverse_rho(l)*u(l, m, m)
      total(l) = 1 + t
      inverse(l) = 1/total(l)
      s(l) = t*inverse(l)
      rate(l) = s(l)*du(l, m, m)
      ds(l) = rate(l)*inverse(l)
      u(l, m, m) = u(l, m, m)*inverse(l)
      du(l, m, m) = du(l, m, m)*inverse(l)
    end do
    do a = m + 1, width
      !$omp simd
      do l = 1, lanes
        gain(l, a) = s(l)*u(l, a, m)
        dgain(l, a) = ds(l)*u(l, a, m) + s(l)*du(l, a, m)
      end do
    end do
    do j = m - 1, 1, -1
      !$omp simd private(t, change, old)
      do l = 1, lanes
        p(l) = u(l, m, j)
        dp(l) = du(l, m, j)
        u(l, m, j) = p(l)*inverse(l)
        du(l, m, j) = (dp(l) - p(l)*rate(l))*inverse(l)
        t = reach*inverse_rho(l)*u(l, j, j)
        old = total(l)
        total(l) = old + t*p(l)*p(l)
        inverse(l) = 1/total(l)
        c(l) = old*inverse(l)
        t = t*inverse(l)
        s(l) = t*p(l)
        change = s(l)*(p(l)*(du(l, j, j) - rate(l)) + 2*dp(l))
        rate(l) = rate(l) + change
        dc(l) = -c(l)*change
        ds(l) = t*dp(l) + s(l)*(du(l, j, j) - rate(l))
        u(l, j, j) = u(l, j, j)*c(l)
        du(l, j, j) = du(l, j, j) - change
        gain(l, j) = s(l)
        dgain(l, j) = ds(l)
      end do
      do a = j + 1, width
        if (a == m) cycle
        !$omp simd private(old, dold)
        do l = 1, lanes
          old = u(l, a, j)
          dold = du(l, a, j)
          u(l, a, j) = old - p(l)*gain(l, a)
          du(l, a, j) = dold - dp(l)*gain(l, a) - p(l)*dgain(l, a)
          dgain(l, a) = dc(l)*gain(l, a) + c(l)*dgain(l, a) + ds(l)*old + s(l)*dold
          gain(l, a) = c(l)*gain(l, a) + s(l)*old
        end do
      end do
    end do
  end subroutine impulse

  !> Multiplies U by the matrix of Taylor's series.
  subroutine shift(m, width, distance, u, du)
    integer, intent(in) :: m, width
    real(wp), intent(in) :: distance
    real(wp), intent(inout) :: u(lanes, width, m), du(lanes, width, m)
    real(wp) :: term
    integer :: j, a, b, l

    do a = m, 2, -1
      term = distance
      do b = a - 1, 1, -1
        do j = 1, b - 1
          !$omp simd
          do l = 1, lanes
            u(l, a, j) = u(l, a, j) + term*u(l, b, j)
            du(l, a, j) = du(l, a, j) + term*du(l, b, j)
          end do
        end do
        u(:, a, b) = u(:, a, b) + term
        if (b > 1) term = term*(distance/(a - b + 1))
      end do
    end do
  end subroutine shift

  !> Takes in an observation, and leaves its innovation in v with the weight `weight` at the rate 1 - lost_rate.
  subroutine observe(m, width, given_weight, values, u, du, v, dv, weight, lost_rate)
    integer, intent(in) :: m, width
    real(wp), intent(in) :: given_weight, values(m + 1:width)
    real(wp), intent(inout) :: u(lanes, width, m), du(lanes, width, m), v(lanes, width), dv(lanes, width)
    real(wp), intent(out) :: weight(lanes), lost_rate(lanes)
    real(wp) :: c(lanes), dc(lanes), s(lanes), ds(lanes)
    real(wp) :: total, inverse, change, old, dold
    integer :: j, a, l

    !$omp simd private(total, inverse)
    do l = 1, lanes
      total = u(l, 1, 1) + given_weight
      inverse = 1/total
      c(l) = u(l, 1, 1)*inverse
      s(l) = given_weight*inverse
      lost_rate(l) = s(l)*(1 - du(l, 1, 1))
      ds(l) = c(l)*lost_rate(l)
      weight(l) = given_weight*c(l)
      u(l, 1, 1) = total
      du(l, 1, 1) = du(l, 1, 1) + lost_rate(l)
    end do
    do a = 2, width
      old = 0
      if (a > m) old = values(a)
      !$omp simd
      do l = 1, lanes
        v(l, a) = old - u(l, a, 1)
        dv(l, a) = -du(l, a, 1)
        du(l, a, 1) = c(l)*du(l, a, 1) + ds(l)*v(l, a)
        u(l, a, 1) = c(l)*u(l, a, 1) + s(l)*old
      end do
    end do
    do j = 2, m
      !$omp simd private(total, inverse, change)
      do l = 1, lanes
        total = u(l, j, j) + weight(l)*v(l, j)*v(l, j)
        inverse = 1/total
        c(l) = u(l, j, j)*inverse
        s(l) = weight(l)*inverse*v(l, j)
        change = s(l)*(v(l, j)*(1 - lost_rate(l) - du(l, j, j)) + 2*dv(l, j))
        u(l, j, j) = total
        du(l, j, j) = du(l, j, j) + change
        dc(l) = -c(l)*change
        ds(l) = weight(l)*inverse*dv(l, j) + s(l)*(1 - lost_rate(l) - du(l, j, j))
        weight(l) = weight(l)*c(l)
        lost_rate(l) = lost_rate(l) + change
      end do
      do a = j + 1, width
        !$omp simd private(old, dold)
        do l = 1, lanes
          old = v(l, a)
          dold = dv(l, a)
          v(l, a) = old - v(l, j)*u(l, a, j)
          dv(l, a) = dold - dv(l, j)*u(l, a, j) - v(l, j)*du(l, a, j)
          du(l, a, j) = dc(l)*u(l, a, j) + c(l)*du(l, a, j) + ds(l)*old + s(l)*dold
          u(l, a, j) = c(l)*u(l, a, j) + s(l)*old
        end do
      end do
    end do
  end subroutine observe

  include "inline_log.inc"
end module strewn_trial_loops
