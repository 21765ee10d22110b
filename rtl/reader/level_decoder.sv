// Decodes definition levels, and joins them with the mask of wanted rows. From those it tells the
// decoders how many values to give and which to keep, and the assembler where the nulls go.
module level_decoder
  import accel_pkg::*;
#(
    parameter  int Lanes = 4,
    // The widest levels of a cycle, which may start in the middle of a byte.
    localparam int Bits  = 8 * Lanes + 8
) (
    input logic clk_i,
    // While this is set, it takes the rows to pass over and to read.
    input logic rst_i,

    input  size_t      skip_i,
    input  size_t      rows_i,
    // The level of a value. If it is 0, the pages have no levels.
    input  logic [7:0] max_level_i,
    output logic       is_finished_o,

    input  logic  open_i,
    input  logic  is_dictionary_i,
    input  size_t count_i,
    output logic  is_through_page_o,

    input  logic  [Bits-1:0] data_i,
    input  logic             valid_i,
    input  logic  [     2:0] first_bit_i,
    output bits_t            take_o,

    input  logic               has_mask_i,
    input  logic   [Lanes-1:0] mask_i,
    output lanes_t             mask_take_o,

    // A bit for each row, three cycles after it was taken.
    input  logic             ready_i,
    output logic [Lanes-1:0] has_value_o,
    output logic [Lanes-1:0] is_wanted_o,
    // The same as `is_wanted_o`, but for a dictionary's entries, which are not rows.
    output logic [Lanes-1:0] is_written_o,
    output code_e            code_o
);
  logic is_dictionary_q, has_levels_q, skips, is_repeated;
  lanes_t page_level, skip_level, row_level, wanted, decoded, count;
  logic [7:0] repeated;
  logic [3:0] width_q;
  code_e run_code;

  assign skips = skip_level != 0 && !is_dictionary_q;
  assign is_finished_o = skip_level == 0 && row_level == 0;
  assign wanted = fewer(page_level, is_dictionary_q ? lanes_t'(Lanes) : skips ? skip_level : row_level);
  assign count = has_levels_q ? decoded : ready_i && has_mask_i ? wanted : '0;
  assign mask_take_o = is_dictionary_q || skips ? '0 : count;

  countdown #(.Lanes(Lanes)) u_page (
      .clk_i, .load_i(rst_i || open_i), .value_i(rst_i ? '0 : count_i), .take_i(count), .level_o(page_level)
  );
  countdown #(.Lanes(Lanes)) u_skip (
      .clk_i, .load_i(rst_i), .value_i(skip_i), .take_i(skips ? count : '0), .level_o(skip_level)
  );
  countdown #(.Lanes(Lanes)) u_rows (
      .clk_i, .load_i(rst_i), .value_i(rows_i), .take_i(mask_take_o), .level_o(row_level)
  );

  run_reader #(.Lanes(Lanes), .ValueBits(8)) u_runs (
      .clk_i, .rst_i(rst_i || open_i), .width_i(8'(width_q)), .is_bare_i(1'b0),
      .valid_i(valid_i && has_levels_q && ready_i && has_mask_i), .data_i(data_i[15:0]), .take_o,
      .wanted_i(wanted), .given_o(decoded), .is_repeated_o(is_repeated), .repeated_o(repeated),
      .code_o(run_code)
  );

  logic [Bits-1:0] data_q;
  logic [2:0] first_bit_q;
  logic [7:0] repeated_q;
  logic is_repeated_q, is_given_q, is_bad_q;
  logic [Lanes-1:0][7:0] levels_q;
  logic [1:0][Lanes-1:0] is_row_q, is_masked_in_q;

  assign is_through_page_o = wanted == 0 && is_row_q[0][0] == 0 && is_row_q[1][0] == 0 && !is_given_q;
  assign code_o = either(run_code, code_if(is_bad_q, BadLevel));

  always_ff @(posedge clk_i) begin
    for (int place = 0; place < 8; place++) if (max_level_i[place]) width_q <= 4'(place + 1);
    if (open_i) {is_dictionary_q, has_levels_q} <= {is_dictionary_i, max_level_i != 0 && !is_dictionary_i};

    {data_q, first_bit_q, is_repeated_q, repeated_q} <= {data_i, first_bit_i, is_repeated, repeated};
    is_row_q <= {is_row_q[0], ~({Lanes{1'b1}} << count)};
    is_masked_in_q <= {is_masked_in_q[0], is_dictionary_q || skips ? '0 : mask_i};
    {is_given_q, is_written_o, is_bad_q} <= {is_row_q[1][0], is_row_q[1] & is_masked_in_q[1], 1'b0};
    is_wanted_o <= is_masked_in_q[1] | {Lanes{is_dictionary_q}};
    for (int lane = 0; lane < Lanes; lane++) begin
      automatic logic [7:0] level = 8'(data_q >> first_bit_q >> 5'(lane) * 5'(width_q)) & ~(8'hff << width_q);
      levels_q[lane] <= !has_levels_q ? max_level_i : is_repeated_q ? repeated_q : level;
      has_value_o[lane] <= is_row_q[1][lane] && levels_q[lane] == max_level_i;
      if (is_row_q[1][lane] && levels_q[lane] > max_level_i) is_bad_q <= 1'b1;
    end
    if (rst_i) {is_dictionary_q, has_levels_q, is_row_q, is_given_q, has_value_o, is_written_o, is_bad_q} <= '0;
  end
endmodule
