! Tables of text.

subroutine table_split(n, text, offset, separator, field_room, field_start, row_room, widths, fields, rows)
  use, intrinsic :: iso_c_binding, only: c_int8_t
  use strewn_fields, only: split_fields
  use strewn_kinds, only: i8
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, field_room, row_room
  integer(i8), intent(in) :: n, offset, field_room, row_room
  integer(c_int8_t), intent(in) :: text(n)
  integer(c_int8_t), intent(in) :: separator  ! f2py declares this C type only if some scalar has it
  integer(i8), intent(inout) :: field_start(field_room), widths(row_room)
  integer(i8), intent(out) :: fields, rows

  call split_fields(n, text, offset, int(separator), field_room, field_start, row_room, widths, fields, rows)
end subroutine table_split

!> Fills the results for rows(first + 1:last).
subroutine table_numbers(n, text, fields, field_start, lines, row_start, widths, m, rows, k, columns, first, last, &
                         powers, values, kinds)
  use, intrinsic :: iso_c_binding, only: c_int8_t
  use strewn_decimals, only: read_decimals
  use strewn_kinds, only: i8, wp
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, fields, lines, m, k
  integer(i8), intent(in) :: n, fields, lines, m, k, first, last
  integer(c_int8_t), intent(in) :: text(n)
  integer(i8), intent(in) :: field_start(fields), row_start(lines), widths(lines), rows(m), columns(k)
  real(wp), intent(in) :: powers(2, 541)
  real(wp), intent(inout) :: values(m, k)
  integer(c_int8_t), intent(inout) :: kinds(m, k)

  call read_decimals(text, field_start, row_start, widths, rows(first + 1:last), columns, powers, &
                     values(first + 1:last, :), kinds(first + 1:last, :))
end subroutine table_numbers
