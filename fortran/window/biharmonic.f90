!> Biharmonic polynomials u = Re(conjg(z) P(z) + Q(z)), with their derivatives.
!> Dyn and Levin (1982), as in Stone (1988, section 1.2.2).
module strewn_biharmonic
  use strewn_kinds, only: wp
  implicit none
  private
  public :: biharmonic_jets

contains

  !> As many as there is room for of: u; du/dx and du/dy; u_xx, u_xy, u_yy and the gradient of the Laplacian.
  pure subroutine biharmonic_jets(coefficients, points, jets)
    real(wp), intent(in) :: coefficients(:, :, :) !! (Re P, Im P, Re Q, Im Q; rising power; function)
    real(wp), intent(in) :: points(:, :) !! (2, m)
    real(wp), intent(out) :: jets(:, :, :) !! (function; 1, 3 or 8; m)
    complex(wp) :: z, p(0:2), q(0:2), slope, shear
    integer :: i, j, power, wanted

    wanted = size(jets, 2)
    do i = 1, size(points, 2)
      z = cmplx(points(1, i), points(2, i), wp)
      do j = 1, size(coefficients, 3)
        p = 0
        q = 0
        do power = size(coefficients, 2), 1, -1
          if (wanted > 1) then
            p(2) = p(2)*z + 2*p(1)
            q(2) = q(2)*z + 2*q(1)
            p(1) = p(1)*z + p(0)
            q(1) = q(1)*z + q(0)
          end if
          p(0) = p(0)*z + cmplx(coefficients(1, power, j), coefficients(2, power, j), wp)
          q(0) = q(0)*z + cmplx(coefficients(3, power, j), coefficients(4, power, j), wp)
        end do
        jets(j, 1, i) = real(conjg(z)*p(0) + q(0), wp)
        if (wanted < 3) cycle
        slope = p(0) + z*conjg(p(1)) + conjg(q(1))
        jets(j, 2:3, i) = [slope%re, slope%im]
        if (wanted < 8) cycle
        shear = conjg(z)*p(2) + q(2)
        jets(j, 4:8, i) = [2*p(1)%re + shear%re, -shear%im, 2*p(1)%re - shear%re, 4*p(2)%re, -4*p(2)%im]
      end do
    end do
  end subroutine biharmonic_jets
end module strewn_biharmonic
