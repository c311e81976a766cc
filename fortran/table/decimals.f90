!> Reads plainly written numbers, correctly rounded. Anything else is left to `_cli/tables/numbers.py`.
module strewn_decimals
  use strewn_characters, only: byte, comma, each_byte, first_byte_lowest, low_halves, minus, nine, &
                               plus, point, quote, space, zero
  use strewn_kinds, only: i8, wp
  implicit none
  private
  public :: read_decimals

  integer, parameter :: widest_power = 270  !! of ten; within it no step below leaves the normal range
  integer(i8), parameter :: tens(0:18) = 10_i8**[0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18]

  ! The values of `Kind` in Python. 1.234 and 1,234 may have a decimal mark or a thousands separator.
  integer(byte), parameter :: empty = 0, unread = 2, whole = 3, with_point = 4, with_comma = 5, or_grouped = 2

contains

  !> Reads one column of some rows. A cell with no number, or beyond the end of its row, is NaN.
  pure subroutine read_decimals(text, field_start, row_start, widths, rows, column, powers, values, kinds)
    integer(byte), intent(in), contiguous :: text(:)
    integer(i8), intent(in), contiguous :: field_start(0:), widths(0:)  !! from `split_fields`
    integer(i8), intent(in), contiguous :: row_start(0:)  !! each row's first field
    integer(i8), intent(in) :: rows(:), column  !! counting from 0
    real(wp), intent(in) :: powers(2, -widest_power:widest_power)  !! each power of ten as an unrounded sum
    real(wp), intent(out) :: values(:)
    integer(byte), intent(out) :: kinds(:)
    real(wp), parameter :: nan = transfer(huge(1_i8), 1.0_wp)
    integer(i8) :: first, last, field, readable
    integer :: i

    do i = 1, size(rows)
      values(i) = nan
      kinds(i) = empty
      if (column >= widths(rows(i))) cycle
      field = row_start(rows(i)) + column
      first = field_start(field) + 1
      last = field_start(field + 1) - 1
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
      if (last - first >= 100) cycle
      readable = min(size(text, kind=i8), last + 8)
      call read_decimal(int(last - first) + 1, int(readable - first) + 1, text(first:readable), powers, &
                        values(i), kinds(i))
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
  pure subroutine read_decimal(n, readable, word, powers, value, form)
    integer, intent(in) :: n, readable
    integer(byte), intent(in) :: word(readable)  !! its n bytes, and some of what follows, which starts with no digit
    real(wp), intent(in) :: powers(2, -widest_power:widest_power)
    real(wp), intent(inout) :: value
    integer(byte), intent(inout) :: form
    integer(i8) :: leading  ! the first 18 significant digits
    integer(i8) :: part
    real(wp) :: tail, magnitude  ! the later digits, as a fraction of the last of those
    integer :: at, run, start, mark, dropped, power, digit
    logical :: certain

    start = merge(2, 1, word(1) == minus .or. word(1) == plus)
    leading = 0
    tail = 0
    mark = 0
    dropped = 0
    at = start
    do
      ! Up to eight digits at a time, where they cannot overflow.
      do while (first_byte_lowest .and. at + 7 <= readable)
        call read_eight(word(at:at + 7), run, part)
        if (leading >= tens(18 - run)) exit
        leading = leading*tens(run) + part
        if (run < 8) then
          at = at + run
          exit
        end if
        at = at + 8  ! apart from the above, so that the next load need not wait for the count
      end do
      if (at > n) exit
      digit = word(at) - zero
      if (digit < 0 .or. digit > 9) then
        if (mark > 0 .or. (word(at) /= point .and. word(at) /= comma)) exit
        mark = at
      else if (leading < tens(17)) then
        leading = 10*leading + digit
      else
        dropped = dropped + 1
        tail = tail + digit*powers(1, -dropped)
      end if
      at = at + 1
    end do
    if (at - start == merge(1, 0, mark > 0)) return
    power = dropped
    if (mark > 0) then
      if (word(mark) == comma .and. mark == at - 1) return
      power = power - (at - 1 - mark)
    end if
    if (at <= n) power = power + exponent_of(word(at:n))
    if (abs(power) > widest_power) return

    call round_product(leading, tail, power, powers, magnitude, certain)
    if (.not. certain) return
    value = sign(magnitude, real(merge(-1, 1, word(1) == minus), wp))
    form = whole
    if (mark == 0) return
    form = merge(with_point, with_comma, word(mark) == point)
    if (at > n .and. n - mark == 3 .and. mark > start .and. mark - start <= 3 .and. word(start) /= zero) then
      form = form + or_grouped
    end if
  end subroutine read_decimal

  !> The `run` of digits that eight bytes start with, and its value.
  pure subroutine read_eight(bytes, run, value)
    integer(byte), intent(in) :: bytes(8)
    integer, intent(out) :: run
    integer(i8), intent(out) :: value
    integer(i8) :: shifted, others

    shifted = ieor(transfer(bytes, 0_i8), zero*each_byte)
    value = iand(shifted, low_halves)
    others = iand(ior(shifted, value + 6*each_byte), not(low_halves))
    run = trailz(others)/8
    value = shiftl(value, 64 - 8*run)
    value = iand(10*value + shiftr(value, 8), int(z"00FF00FF00FF00FF", i8))
    value = iand(100*value + shiftr(value, 16), int(z"0000FFFF0000FFFF", i8))
    value = iand(10000*value + shiftr(value, 32), int(z"00000000FFFFFFFF", i8))
  end subroutine read_eight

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
