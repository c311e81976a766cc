!> The deflection of an infinite thin plate under forces and moments spread along straight panels.
!>
!> A load acts on u as the integral of force*u + moment . grad(u), and is given at each panel's Gauss nodes.
!> Close to a panel, log r and the direction are replaced by their Legendre series up to the nodes' degree,
!> which makes the rule exact for polynomial loads however near the point is.
module strewn_layer_potential
  use strewn_kinds, only: wp, eps, pi
  implicit none
  private
  public :: layer_influence

  integer, parameter, public :: most_nodes = 32

contains

  pure subroutine layer_influence(panels, nodes, weights, points, influence)
    real(wp), intent(in) :: panels(:, :) !! (middle x, y and half the step x, y; panel)
    real(wp), intent(in) :: nodes(:), weights(:) !! on [-1, 1]
    real(wp), intent(in) :: points(:, :) !! (2, m)
    real(wp), intent(out) :: influence(:, :, :, :, :) !! (force, moment x, y; node; panel; u, du/dx, du/dy; m)
    complex(wp) :: half, w, d, turns(most_nodes)
    real(wp) :: logs(most_nodes), reach, length, share, g(2)
    integer :: i, panel, j, p

    p = size(nodes)
    ! On the ellipse of this size, the recurrence loses as much as plain Gauss quadrature misses.
    reach = min(10.0_wp, eps**(-1.0_wp/(3*p)))
    reach = (reach + 1/reach)/2
    do i = 1, size(points, 2)
      do panel = 1, size(panels, 2)
        half = cmplx(panels(3, panel), panels(4, panel), wp)
        length = sqrt(half%re**2 + half%im**2)
        w = cmplx(points(1, i) - panels(1, panel), points(2, i) - panels(2, panel), wp)*conjg(half)/length**2
        if (w%re**2/reach**2 + w%im**2/(reach**2 - 1) < 1) then
          call project_singularities(nodes, w, logs, turns)
          logs(:p) = logs(:p) + 2*log(length)
          turns(:p) = turns(:p)*(half/length)**2
        else
          do j = 1, p
            d = half*(nodes(j) - w)
            logs(j) = log(d%re**2 + d%im**2)
            turns(j) = d*d*(1/(d%re**2 + d%im**2))
          end do
        end if
        do j = 1, p
          d = half*(nodes(j) - w)
          share = weights(j)*length/(8*pi)
          g = share*(logs(j) + 1)*[d%re, d%im]
          influence(:, j, panel, 1, i) = [share*(d%re**2 + d%im**2)*logs(j)/2, g]
          influence(:, j, panel, 2, i) = -[g(1), share*(logs(j) + 2 + turns(j)%re), share*turns(j)%im]
          influence(:, j, panel, 3, i) = -[g(2), share*turns(j)%im, share*(logs(j) + 2 - turns(j)%re)]
        end do
      end do
    end do
  end subroutine layer_influence

  !> The truncated Legendre series of log|x - w|**2 and (x - w)/conjg(x - w), at the nodes x.
  !> Their coefficients come from the Legendre functions of the second kind at w.
  pure subroutine project_singularities(nodes, point, logs, turns)
    real(wp), intent(in) :: nodes(:)
    complex(wp), intent(in) :: point
    real(wp), intent(out) :: logs(:)
    complex(wp), intent(out) :: turns(:)
    complex(wp) :: w, q(0:most_nodes), cauchy
    real(wp) :: legendre(-1:most_nodes)
    integer :: j, k

    w = point
    if (abs(w*w - 1) < eps) w%im = eps
    q(0) = log((w + 1)/(w - 1))/2
    q(1) = w*q(0) - 1
    do k = 1, size(nodes) - 1
      q(k + 1) = ((2*k + 1)*w*q(k) - k*q(k - 1))/(k + 1)
    end do
    legendre(-1:0) = [0, 1]
    do j = 1, size(nodes)
      logs(j) = log(abs(w*w - 1)) + 2*q(1)%re
      cauchy = q(0)
      do k = 1, size(nodes) - 1
        legendre(k) = ((2*k - 1)*nodes(j)*legendre(k - 1) - (k - 1)*legendre(k - 2))/k
        logs(j) = logs(j) + 2*legendre(k)*(q(k + 1)%re - q(k - 1)%re)
        cauchy = cauchy + (2*k + 1)*legendre(k)*q(k)
      end do
      turns(j) = 1 + cmplx(0, 2*w%im, wp)*conjg(cauchy)
    end do
  end subroutine project_singularities
end module strewn_layer_potential
