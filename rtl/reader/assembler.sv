// Gives each wanted row its place in Arrow's buffers: a value of its Arrow width, zeros for a null,
// and a bit of validity. A row takes six cycles, and the pipeline never stalls.
module assembler
  import accel_pkg::*;
  import reader_pkg::*;
#(
    parameter int Lanes = 4
) (
    input logic clk_i,
    input logic rst_i,

    input form_t form_i,

    // A bit for each row: whether it has a value.
    input  lanes_t             row_level_i,
    input  logic   [Lanes-1:0] rows_i,
    output lanes_t             row_pop_o,
    input  lanes_t             value_level_i,
    input  value_t [Lanes-1:0] values_i,
    output lanes_t             value_pop_o,

    // No more rows will be announced.
    input  logic is_last_i,
    output logic is_finished_o,

    input  logic         ready_i,
    output word_t        data_o,
    output bytes_t       count_o,
    output logic         has_validity_o,
    output logic   [7:0] validity_o,

    output size_t row_count_o,
    output size_t null_count_o
);
  localparam int Half = Lanes / 2;

  always_comb begin
    automatic lanes_t used = '0;
    {row_pop_o, value_pop_o} = '0;
    for (int lane = 0; lane < Lanes; lane++) begin
      used += lanes_t'(rows_i[lane]);
      if (ready_i && lane < row_level_i && used <= value_level_i) begin
        {row_pop_o, value_pop_o} = {lanes_t'(lane + 1), used};
      end
    end
  end

  value_t [Lanes-1:0] taken_q, placed_q, widened_q;
  logic [Lanes-1:0] has_value_q, bits;
  lanes_t taken_rows_q, taken_values_q, widened_rows, joined_rows;
  value_t own_bits_q;
  logic [1:0][Half*$bits(value_t)-1:0] halves_q;
  word_t joined_q;
  size_t [Lanes-1:0] lengths, offsets;
  logic flushes, has_bits, is_flushed, has_opened_q, has_ended_q;
  logic [7:0] packed_bits;

  function automatic value_t widened(value_t stored);
    value_t reversed = {<<8{stored}};
    unique case (form_i.stored)
      StoredInteger:
      return form_i.stored_width == 4 ? 128'($signed(stored[31:0])) : 128'($signed(stored[63:0]));
      StoredBigEndian: return $signed(reversed) >>> {4'(-form_i.stored_width), 3'b0};
      default: return stored;
    endcase
  endfunction

  always_ff @(posedge clk_i) begin
    automatic lanes_t used = '0;
    own_bits_q <= ~(~value_t'(0) << {form_i.width, 3'b0});
    {taken_q, taken_rows_q, taken_values_q} <= {values_i, row_pop_o, value_pop_o};
    has_value_q <= rows_i & ~({Lanes{1'b1}} << row_pop_o);
    for (int lane = 0; lane < Lanes; lane++) begin
      placed_q[lane] <= has_value_q[lane] ? taken_q[$clog2(Lanes)'(used)] : '0;
      used += lanes_t'(has_value_q[lane]);
      widened_q[lane] <= widened(placed_q[lane]) & own_bits_q;
    end
    for (int half = 0; half < 2; half++) begin
      automatic logic [2*$bits(value_t)-1:0] second = Half > 1 ? 256'(widened_q[Half*half+Half-1]) << 8 : '0;
      halves_q[half] <= $bits(halves_q[0])'(256'(widened_q[Half*half]) | second << {4'(form_i.width - 5'd1), 3'b0});
    end
    joined_q <= word_t'(halves_q[0]) | word_t'(halves_q[1]) << 8 * Half << 8 * Half * 4'(form_i.width - 5'd1);

    row_count_o <= row_count_o + size_t'(taken_rows_q);
    null_count_o <= null_count_o + size_t'(lanes_t'(taken_rows_q - taken_values_q));
    has_ended_q <= is_last_i && row_level_i == 0;
    if (rst_i) {taken_rows_q, taken_values_q, has_value_q, row_count_o, null_count_o, has_ended_q} <= '0;
  end

  for (genvar lane = 0; lane < Lanes; lane++) begin : g_lane
    assign {lengths[lane], bits[lane]} = {placed_q[lane][31:0], widened_q[lane][0]};
  end

  prefix_summer #(.Width($bits(size_t)), .Lanes(Lanes)) u_offsets (.*, .steps_i(lengths), .sums_o(offsets));

  delay #(.Width($bits(lanes_t) + 1), .Cycles(2)) u_widened (
      .*, .data_i({taken_rows_q, has_ended_q}), .data_o({widened_rows, flushes})
  );
  delay #(.Width($bits(lanes_t) + 1), .Cycles(2)) u_joined (
      .*, .data_i({widened_rows, flushes}), .data_o({joined_rows, is_flushed})
  );

  bit_packer #(.Lanes(Lanes)) u_bits (
      .*, .bits_i(bits), .count_i(widened_rows), .flush_i(flushes), .valid_o(has_bits), .byte_o(packed_bits)
  );

  bit_packer #(.Lanes(Lanes)) u_validity (
      .*, .bits_i(has_value_q), .count_i(taken_rows_q), .flush_i(has_ended_q),
      .valid_o(has_validity_o), .byte_o(validity_o)
  );

  always_ff @(posedge clk_i) begin
    data_o <= joined_q;
    count_o <= 7'(joined_rows) * 7'(form_i.width);
    // Offsets start with a zero, which is no row.
    if (form_i.arrow == AsOffsets) data_o[$bits(offsets)-1:0] <= has_opened_q ? offsets : '0;
    if (form_i.arrow == AsOffsets && !has_opened_q) count_o <= 4;
    if (form_i.arrow == AsBits) {data_o[7:0], count_o} <= {packed_bits, bytes_t'(has_bits)};
    {has_opened_q, is_finished_o} <= {1'b1, is_flushed};
    if (rst_i) {count_o, has_opened_q, is_finished_o} <= '0;
  end
endmodule
