!> GCVPACK's search for t = log10(n lambda), and its tables.
!> Bates, Reames and Wahba (1993, section 3).
module strewn_gcvpack_search
  use strewn_kinds, only: wp
  use strewn_choice, only: golden_section, rule_gcv
  use strewn_criterion, only: reduced_problem, scores, evaluate
  use strewn_gcvpack_codes, only: at_lower_limit, at_upper_limit
  use strewn_gcvpack_report, only: fit_report
  implicit none
  private
  public :: choose_lambda

  !> V is flat to rounding long before this many decades from the spectrum; much further out it underflows.
  real(wp), parameter :: plateau = 100

contains

  !> Fills in rho, lamlim, dout(:4), the tables and the warning in info, and leaves problem%x at the chosen rho.
  subroutine choose_lambda(problem, least, greatest, true_z, fixed_error, report)
    type(reduced_problem), intent(inout) :: problem
    real(wp), intent(in) :: least, greatest !! eigenvalues, both positive
    real(wp), intent(in) :: true_z(:) !! the true response, reduced like problem%z
    real(wp), intent(in) :: fixed_error !! the part of the squared predictive error that no lambda changes
    type(fit_report), intent(inout) :: report
    type(scores) :: score
    real(wp) :: reach(2), bracket(2), row(3), t, spacing, lowest
    integer :: i, free

    reach = min(max([log10(least) - plateau, log10(greatest) + plateau], -300.0_wp), 300.0_wp)
    report%lamlim = [log10(least) - 2, log10(greatest) + 2]
    if (report%options%limited) report%lamlim = report%options%lamlim
    associate (lo => report%lamlim(1), hi => report%lamlim(2), ntbl => report%options%ntbl, n => problem%observations)
      spacing = (hi - lo)/max(ntbl - 1, 1)
      bracket = [lo, hi]
      lowest = huge(lowest)
      do i = 1, ntbl
        t = merge((lo + hi)/2, lo + (i - 1)*spacing, ntbl == 1)
        call tabulate(t, row)
        report%tbl(i, :) = row
        if (ntbl > 1 .and. row(2) <= lowest) then
          lowest = row(2)
          ! Not clipped to the limits: the figures of Bates, Reames and Wahba (1993) depend on it.
          bracket = [t - spacing, t + spacing]
        end if
      end do
      t = lo
      if (lo < hi) then
        call golden_section(problem, rule_gcv, within(reach, bracket(1)), within(reach, bracket(2)), t)
        t = within(bracket, t)
      end if
      if (t >= hi) report%info = at_upper_limit
      if (t <= lo) report%info = at_lower_limit

      free = n - problem%unpenalised
      call tabulate(reach(1), row)
      if (free > size(true_z)) row(2) = n*problem%constant/real(free - size(true_z), wp)**2
      report%auxtbl(2, :) = [0.0_wp, row(2:)]
      ! GCVPACK's figure, which is free/n times the limit of V.
      report%auxtbl(3, :) = [0.0_wp, (problem%constant + sum(problem%z**2))/free, (fixed_error + sum(true_z**2))/n]
      call tabulate(t, row)
      report%auxtbl(1, :) = row
      report%rho = 10**within(reach, t)
      report%dout(:4) = [10**t/n, score%penalty, score%rss, score%spare]
    end associate

  contains

    subroutine tabulate(at, entries)
      real(wp), intent(in) :: at
      real(wp), intent(out) :: entries(3) !! t, V and R
      real(wp) :: rho

      rho = 10**within(reach, at)
      call evaluate(problem, rho, score)
      entries = [at, score%gcv, 0.0_wp]
      if (report%options%mse) then
        entries(3) = (fixed_error + sum((problem%z - true_z - rho*problem%x)**2))/problem%observations
      end if
    end subroutine tabulate
  end subroutine choose_lambda

  pure real(wp) function within(ends, t)
    real(wp), intent(in) :: ends(2), t

    within = min(max(t, ends(1)), ends(2))
  end function within
end module strewn_gcvpack_search
