!> Reads plainly written numbers, correctly rounded. Anything else is left to `strewn._tables.numbers`.
module strewn_decimals
  use strewn_characters, only: byte, comma, minus, nine, plus, point, quote, space, zero
  use strewn_kinds, only: i8, wp
  implicit none
  private
  public :: read_decimals

  integer, parameter :: widest_power = 270  !! of ten; within it no step below leaves the normal range

  ! The values of `Kind` in Python. 1.234 and 1,234 may have a decimal mark or a thousands separator.
  integer(byte), parameter :: empty = 0, unread = 2, whole = 3, with_point = 4, with_comma = 5, or_grouped = 2

contains

  pure subroutine read_decimals(text, field_start, chosen, powers, values, kinds)
    integer(byte), intent(in), contiguous :: text(:)
    integer(i8), intent(in) :: field_start(0:)  !! from `split_fields`
    integer(i8), intent(in) :: chosen(:)  !! the fields to read; a negative one is empty
    real(wp), intent(in) :: powers(2, -widest_power:widest_power)  !! each power of ten as an unrounded sum
    real(wp), intent(out) :: values(:)  !! zero where there is no number
    integer(byte), intent(out) :: kinds(:)
    integer(i8) :: first, last
    integer :: i

    do i = 1, size(chosen)
      values(i) = 0
      kinds(i) = empty
      if (chosen(i) < 0) cycle
      first = field_start(chosen(i)) + 1
      last = field_start(chosen(i) + 1) - 1
      call trim_blanks(text, first, last)
      if (first < last) then
        if (text(first) == quote .and. text(last) == quote) then
          first = first + 1
          last = last - 1
          call trim_blanks(text, first, last)
        end if
      end if
      if (first > last) cycle
      kinds(i) = unread
      if (last - first < 100) call read_decimal(int(last - first) + 1, text(first:last), powers, values(i), kinds(i))
    end do
  end subroutine read_decimals

  pure subroutine trim_blanks(text, first, last)
    integer(byte), intent(in), contiguous :: text(:)
    integer(i8), intent(inout) :: first, last

    do while (first <= last)
      if (text(last) < 0 .or. text(last) > space) exit
      last = last - 1
    end do
    do while (first <= last)
      if (text(first) < 0 .or. text(first) > space) exit
      first = first + 1
    end do
  end subroutine trim_blanks

  !> Leaves `value` and `form` alone unless the word is a number that it can round with certainty.
  pure subroutine read_decimal(n, word, powers, value, form)
    integer, intent(in) :: n
    integer(byte), intent(in) :: word(n)
    real(wp), intent(in) :: powers(2, -widest_power:widest_power)
    real(wp), intent(inout) :: value
    integer(byte), intent(inout) :: form
    integer(i8) :: leading  ! the first 18 significant digits
    real(wp) :: tail, magnitude  ! the later digits, as a fraction of the last of those
    integer :: at, start, mark, dropped, power, digit
    logical :: certain

    start = merge(2, 1, word(1) == minus .or. word(1) == plus)
    leading = 0
    tail = 0
    mark = 0
    dropped = 0
    do at = start, n
      digit = word(at) - zero
      if (digit < 0 .or. digit > 9) then
        if (mark > 0 .or. (word(at) /= point .and. word(at) /= comma)) exit
        mark = at
      else if (leading < 10_i8**17) then
        leading = 10*leading + digit
      else
        dropped = dropped + 1
        tail = tail + digit*powers(1, -dropped)
      end if
    end do
    if (at - start == merge(1, 0, mark > 0)) return
    power = dropped
    if (mark > 0) then
      if (word(mark) == comma .and. mark == at - 1) return
      power = power - (at - 1 - mark)
    end if
    if (at <= n) power = power + exponent_of(word(at:))
    if (abs(power) > widest_power) return

    call round_product(leading, tail, power, powers, magnitude, certain)
    if (.not. certain) return
    value = merge(-magnitude, magnitude, word(1) == minus)
    form = whole
    if (mark == 0) return
    form = merge(with_point, with_comma, word(mark) == point)
    if (at > n .and. n - mark == 3 .and. mark > start .and. mark - start <= 3 .and. word(start) /= zero) then
      form = form + or_grouped
    end if
  end subroutine read_decimal

  !> The value of E+12 or D-03; beyond any usable power if the suffix is something else.
  pure integer function exponent_of(suffix)
    integer(byte), intent(in) :: suffix(:)
    integer :: start, at

    exponent_of = 10*widest_power
    if (size(suffix) < 2 .or. all(ior(int(suffix(1)), 32) /= [iachar("d"), iachar("e")])) return
    start = merge(3, 2, suffix(2) == minus .or. suffix(2) == plus)
    if (size(suffix) < start .or. size(suffix) > start + 3) return
    if (any(suffix(start:) < zero .or. suffix(start:) > nine)) return
    exponent_of = 0
    do at = start, size(suffix)
      exponent_of = 10*exponent_of + (suffix(at) - zero)
    end do
    if (suffix(2) == minus) exponent_of = -exponent_of
  end function exponent_of

  !> (leading + tail) × 10^power. The rounding is `certain` unless that is almost halfway between two doubles.
  pure subroutine round_product(leading, tail, power, powers, rounded, certain)
    integer(i8), intent(in) :: leading
    real(wp), intent(in) :: tail
    integer, intent(in) :: power
    real(wp), intent(in) :: powers(2, -widest_power:widest_power)
    real(wp), intent(out) :: rounded
    logical, intent(out) :: certain
    real(wp), parameter :: doubt = 2.0_wp**(-90)
    real(wp) :: high, low, main, rest, a(2), b(2)

    high = real(leading, wp)
    certain = .true.
    if (leading < 2_i8**53 .and. abs(power) <= 22) then
      ! Both numbers are exact, so one operation rounds correctly.
      rounded = merge(high*powers(1, abs(power)), high/powers(1, abs(power)), power >= 0)
      return
    end if
    low = real(leading - int(high, i8), wp) + tail
    main = high*powers(1, power)
    a = halves(high)
    b = halves(powers(1, power))
    rest = (((a(1)*b(1) - main) + a(1)*b(2)) + a(2)*b(1)) + a(2)*b(2)
    rest = rest + (high*powers(2, power) + low*powers(1, power))
    rounded = main + (rest - doubt*main)
    certain = rounded >= main + (rest + doubt*main)
  end subroutine round_product

  !> Two parts of 26 bits, whose products are exact (Dekker's splitting).
  pure function halves(x) result(parts)
    real(wp), intent(in) :: x
    real(wp) :: parts(2), shifted

    shifted = (2.0_wp**27 + 1)*x
    parts(1) = shifted - (shifted - x)
    parts(2) = x - parts(1)
  end function halves
end module strewn_decimals
