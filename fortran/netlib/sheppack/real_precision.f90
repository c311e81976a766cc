!> SHEPPACK's kind of real.
module real_precision
  use strewn_kinds, only: r8 => wp
  implicit none
  private
  public :: r8
end module real_precision
