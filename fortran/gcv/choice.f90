!> Chooses the smoothing of a reduced problem. Searches run over t = log10(rho).
!> The limits of the search: Bates, Reames and Wahba (1993, section 3).
module strewn_choice
  use strewn_kinds, only: wp, eps
  use strewn_criterion, only: reduced_problem, scores, evaluate, eigenvalue_range
  use strewn_status, only: status_ok, status_not_definite
  implicit none
  private
  public :: search_limits, choose_smoothing, golden_section

  !> The criteria have the positive numbers, as in python/strewn/_fitting/criteria.py.
  integer, parameter, public :: rule_df = -1, rule_fixed = 0, rule_gcv = 1, rule_gml = 2

contains

  !> Two decades beyond the spectrum each way, but clear of the rounding in a matrix of this norm.
  pure subroutine search_limits(problem, norm, lowest, limits, status)
    type(reduced_problem), intent(in) :: problem
    real(wp), intent(in) :: norm
    real(wp), intent(out) :: lowest !! the least t that means anything
    real(wp), intent(out) :: limits(2)
    integer, intent(out) :: status
    real(wp) :: least, greatest

    least = norm
    greatest = norm
    if (size(problem%z) > 0) call eigenvalue_range(problem, least, greatest)
    status = merge(status_not_definite, status_ok, least < -1.0e-10_wp*norm)
    lowest = log10(16*eps*norm + 16*max(-least, 0.0_wp))
    limits(1) = max(lowest, log10(max(least, tiny(norm))) - 2)
    limits(2) = max(limits(1), log10(max(greatest, tiny(norm)))) + 2
  end subroutine search_limits

  !> Tabulates (rho, GCV, df) between the limits, and applies the rule.
  pure subroutine choose_smoothing(problem, rule, target, lowest, limits, rho, at_limit, curve)
    type(reduced_problem), intent(inout) :: problem
    integer, intent(in) :: rule
    real(wp), intent(in) :: target, lowest, limits(2)
    real(wp), intent(out) :: rho
    integer, intent(out) :: at_limit !! -1, 0 or 1
    real(wp), intent(out) :: curve(:, :) !! (points, 3), with two points or more
    type(scores) :: score
    real(wp) :: spacing, t, best, least
    integer :: i

    spacing = (limits(2) - limits(1))/(size(curve, 1) - 1)
    least = huge(least)
    best = limits(2)
    do i = 1, size(curve, 1)
      t = limits(1) + (i - 1)*spacing
      call evaluate(problem, 10**t, score)
      curve(i, :) = [10**t, score%gcv, score%df]
      ! A tie, to rounding, goes to the smoother surface.
      if (value_of(score, rule) <= least + 1.0e-12_wp*abs(least)) best = t
      least = min(least, value_of(score, rule))
    end do
    at_limit = 0
    if (rule == rule_df) then
      call match_df(problem, target, lowest, limits(2) + 16, t)
    else
      call golden_section(problem, rule, max(best - spacing, limits(1)), min(best + spacing, limits(2)), t)
      if (t < limits(1) + spacing/100) at_limit = -1
      if (t > limits(2) - spacing/100) at_limit = 1
      if (at_limit == 0) call polish(problem, rule, t)
      if (at_limit /= 0) t = limits((at_limit + 3)/2)
    end if
    rho = 10**t
  end subroutine choose_smoothing

  !> The middle of the bracket after fifty golden-section steps. A tie keeps the left part, as GCVPACK does.
  pure subroutine golden_section(problem, rule, lower, upper, t)
    type(reduced_problem), intent(inout) :: problem
    integer, intent(in) :: rule
    real(wp), intent(in) :: lower, upper
    real(wp), intent(out) :: t
    real(wp), parameter :: fractions(2) = [3 - sqrt(5.0_wp), sqrt(5.0_wp) - 1]/2
    real(wp) :: ends(2), probes(2), values(2)
    integer :: step, side

    ends = [lower, upper]
    probes = lower + fractions*(upper - lower)
    do side = 1, 2
      call criterion_at(problem, rule, probes(side), values(side))
    end do
    do step = 1, 50
      side = merge(2, 1, values(2) < values(1))
      ends(3 - side) = probes(3 - side)
      probes(3 - side) = probes(side)
      values(3 - side) = values(side)
      probes(side) = ends(1) + fractions(side)*(ends(2) - ends(1))
      call criterion_at(problem, rule, probes(side), values(side))
    end do
    t = sum(ends)/2
  end subroutine golden_section

  !> Comparing values finds a minimum only to sqrt(eps). One Newton step on wide differences does much better,
  !> so that a change of units or origin leaves the surface the same to rounding.
  pure subroutine polish(problem, rule, t)
    type(reduced_problem), intent(inout) :: problem
    integer, intent(in) :: rule
    real(wp), intent(inout) :: t
    real(wp), parameter :: h = 2.0e-3_wp
    real(wp) :: f(-2:2), slope, bend
    integer :: i

    do i = -2, 2
      call criterion_at(problem, rule, t + i*h, f(i))
    end do
    slope = (8*(f(1) - f(-1)) - (f(2) - f(-2)))/12
    bend = f(1) - 2*f(0) + f(-1)
    if (abs(slope) < bend) t = t - h*slope/bend
  end subroutine polish

  pure subroutine match_df(problem, df, lower, upper, t)
    type(reduced_problem), intent(inout) :: problem
    real(wp), intent(in) :: df, lower, upper
    real(wp), intent(out) :: t
    type(scores) :: score
    real(wp) :: width
    integer :: step

    width = (upper - lower)/2
    t = lower + width
    do step = 1, 52
      call evaluate(problem, 10**t, score)
      width = width/2
      t = t + merge(width, -width, score%df > df)
    end do
  end subroutine match_df

  pure subroutine criterion_at(problem, rule, t, value)
    type(reduced_problem), intent(inout) :: problem
    integer, intent(in) :: rule
    real(wp), intent(in) :: t
    real(wp), intent(out) :: value
    type(scores) :: score

    call evaluate(problem, 10**t, score)
    value = value_of(score, rule)
  end subroutine criterion_at

  pure real(wp) function value_of(score, rule)
    type(scores), intent(in) :: score
    integer, intent(in) :: rule

    select case (rule)
    case (rule_gcv)
      value_of = score%gcv
    case (rule_gml)
      value_of = score%gml
    case default ! a rule that minimises nothing
      value_of = 0
    end select
  end function value_of
end module strewn_choice
