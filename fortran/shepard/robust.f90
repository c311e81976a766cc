!> Tools of the robust fits: scales, reweighted solves, and RIPPLE's search for a seed.
!> Thacker et al. (2010, sections 4.1 and 5).
module strewn_shepard_robust
  use strewn_kinds, only: wp
  use strewn_selection, only: select_smallest
  use strewn_shepard_system, only: local_system, solve_by_qr, solve_checked, condition, find_residuals
  implicit none
  private
  public :: median_deviation, run_stage, improve_seed

  integer, parameter, public :: huber = 1, bisquare = 2
  real(wp), parameter, public :: normal_quartile = 0.6745_wp
  real(wp), parameter, public :: bisquare_width = 3
  integer, parameter :: rounds = 5

contains

  !> The scale of a list about its middle, taking the ranks that the median of `count` entries has. Spoils the list.
  real(wp) function median_deviation(list, count) result(scale)
    real(wp), intent(inout), contiguous :: list(:)
    integer, intent(in) :: count
    integer :: pass

    do pass = 1, 2
      if (pass == 2) list = abs(list - scale)
      call select_smallest(list, count/2 + 1)
      scale = list(count/2 + 1)
      if (mod(count, 2) == 0) scale = (maxval(list(:count/2)) + scale)/2
    end do
    scale = scale/normal_quartile
  end function median_deviation

  !> Five reweighted solves from the present solution and residuals. A stage that fails leaves both as they were.
  subroutine run_stage(system, loss, scale, succeeded)
    type(local_system), intent(inout) :: system
    integer, intent(in) :: loss
    real(wp), intent(in) :: scale
    logical, intent(out) :: succeeded
    real(wp) :: before
    integer :: round, unknowns
    logical :: deficient

    unknowns = system%last - system%first + 1
    system%kept(:unknowns) = system%solution(:unknowns)
    associate (weights => system%weights(:system%rows), residuals => system%residuals(:system%rows))
      before = 0
      if (loss == bisquare) before = sum(1 - bisquare_weight(residuals, scale)**3)
      do round = 1, rounds
        if (loss == huber) then
          weights = sqrt(scale/max(abs(residuals), scale))
        else
          weights = bisquare_weight(residuals, scale)
        end if
        deficient = count(weights > 0) < unknowns
        if (.not. deficient) call solve_checked(system, system%rows, deficient)
        if (deficient) exit
        call find_residuals(system)
      end do
      succeeded = .not. deficient
      if (succeeded .and. loss == bisquare) succeeded = sum(1 - bisquare_weight(residuals, scale)**3) <= before
    end associate
    if (succeeded) return
    system%solution(:unknowns) = system%kept(:unknowns)
    call find_residuals(system)
  end subroutine run_stage

  elemental real(wp) function bisquare_weight(residual, scale)
    real(wp), intent(in) :: residual, scale

    bisquare_weight = max(0.0_wp, 1 - (residual/(bisquare_width*scale))**2)
  end function bisquare_weight

  !> Tries a chain without each pair of its rows but the first. A subset whose residual norm is below `best` by more
  !> than the margin becomes the seed, and `dropped` names its missing rows; else `dropped` is zero.
  subroutine improve_seed(chain, margin, best, dropped, seed, projector)
    type(local_system), intent(inout) :: chain
    real(wp), intent(in) :: margin
    real(wp), intent(inout) :: best, seed(:)
    integer, intent(out) :: dropped(2)
    real(wp), intent(out) :: projector(chain%rows, 0:chain%rows) !! scratch
    real(wp) :: whole, doubt, determinant, removed, norm
    integer :: rows, stride, t, i, l
    logical :: screened, deficient

    rows = chain%rows
    dropped = 0
    chain%weights(:rows) = 1
    call solve_by_qr(chain)
    ! One solve gives every subset's sum of squares by the formula for deleted rows. That cancels badly,
    ! so it only rules subsets out; the others are solved in full.
    screened = condition(chain) < 1e4_wp
    whole = 0
    doubt = 0
    if (screened) then
      stride = 4*((rows + 3)/4)
      projector = 0
      do i = 2, rows
        projector(i, i) = 1
      end do
      do t = 0, chain%last - chain%first
        associate (column => chain%columns(t*stride + 1:t*stride + rows), inverse => 1/chain%pivots(t + 1))
          do i = 2, rows
            projector(:i, i) = projector(:i, i) - (column(i)*inverse)*column(:i)
          end do
        end associate
      end do
      t = chain%last - chain%first + 1
      projector(:, 0) = chain%columns(t*stride + 1:t*stride + rows)
      whole = sum(projector(:, 0)**2)
      norm = sqrt(sum(chain%gaps(:rows, 1)**2))
      doubt = 1e-9_wp*norm*(sqrt(whole) + 1e-9_wp*norm)
    end if
    do i = 3, rows
      do l = 2, i - 1
        if (best <= margin) return
        if (screened) then
          associate (r => projector(:, 0), p => projector(l, l), q => projector(l, i), s => projector(i, i))
            determinant = p*s - q**2
            removed = s*r(l)**2 - 2*q*r(l)*r(i) + p*r(i)**2
          end associate
          if (determinant > 1e-8_wp .and. (whole - best**2)*determinant - removed > doubt) cycle
        end if
        chain%weights(:rows) = 1
        chain%weights([l, i]) = 0
        call solve_checked(chain, rows - 2, deficient)
        if (deficient .and. chain%tolerated > 0) cycle
        call find_residuals(chain)
        norm = sqrt(sum((chain%weights(:rows)*chain%residuals(:rows))**2))
        if (.not. norm < best - margin) cycle
        best = norm
        dropped = [l, i]
        seed = chain%solution(:size(seed))
      end do
    end do
  end subroutine improve_seed
end module strewn_shepard_robust
