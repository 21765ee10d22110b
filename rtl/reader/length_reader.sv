// Takes the lengths of a delta-length page from the delta decoder, from the end of its reset. A page
// whose strings share prefixes has the prefixes' lengths before those.
//
// For offsets the lengths go straight on, and the characters follow in bulk. Otherwise they wait here.
// If they turn out to be all alike and short, the strings are codes, of which a cycle takes `Lanes`.
module length_reader
  import accel_pkg::*;
  import reader_pkg::*;
#(
    parameter int Lanes   = 4,
    parameter int Strings = 1 << 17
) (
    input logic clk_i,
    input logic rst_i,

    input logic  makes_offsets_i,
    input logic  makes_views_i,
    // Codes would overtake the strings of the page before.
    input logic  is_text_busy_i,
    input logic  has_prefixes_i,
    input size_t page_rows_i,
    // The page will be asked for no more values.
    input logic  is_satisfied_i,

    output logic               restart_o,
    input  lanes_t             level_i,
    input  size_t  [Lanes-1:0] lengths_i,
    output lanes_t             pop_o,
    input  logic               is_counted_i,
    input  size_t              count_i,
    input  lanes_t             left_i,
    input  logic               is_through_i,

    // What is wanted is what is demanded, or nothing while there is no room.
    input  lanes_t demand_level_i,
    input  lanes_t wanted_i,
    output lanes_t given_o,

    // The next string; or as one, all characters for offsets, or the next `strings_o` codes.
    output logic    has_length_o,
    output size_t   length_o,
    // The bytes of it that the first word holds.
    output bytes_t  front_o,
    output prefix_t prefix_o,
    output lanes_t  strings_o,
    // It is 0 unless the strings are codes.
    output logic [3:0] code_bytes_o,
    input  logic    pop_length_i,
    output logic    is_finished_o,
    output code_e   code_o
);
  typedef enum logic [2:0] {
    Prefixes, Restart, Lengths, Sum, Characters, Finished
  } state_e;

  state_e state_q;
  size_t [Lanes-1:0] row_q;
  prefix_t [Lanes-1:0] prefixes;
  size_t prefix_count_q, length;
  prefix_t prefix;
  lanes_t held;
  logic [1:0] pushes_q, summing_q;
  logic [1:0][32:0] halves_q;
  logic [33:0] sum_q, total_q;
  logic has_all, has_length, has_prefix, is_too_long_q;
  // The bits that any length has had set, and those that any has had clear. The top one stands for all higher.
  logic [4:0] ones_q, zeros_q;
  logic [Lanes-1:0] is_pushed_q;
  bytes_t strides_q[Lanes+1];
  logic is_uniform, has_codes_q;

  assign is_uniform = makes_views_i && !has_prefixes_i && (ones_q & zeros_q) == '0 && ones_q inside {[1 : 8]};
  assign strings_o = has_codes_q ? fewer(demand_level_i, held) : 1;
  assign code_bytes_o = has_codes_q ? ones_q[3:0] : '0;
  assign has_all = is_through_i && left_i == 0;
  assign restart_o = state_q == Restart;
  assign given_o = makes_offsets_i ? fewer(wanted_i, level_i) : '0;
  assign pop_o = makes_offsets_i ? (is_satisfied_i ? level_i : given_o) : level_i == left_i ? level_i : '0;

  // A prefix that is too long stays so.
  for (genvar lane = 0; lane < Lanes; lane++) begin : g_prefix
    assign prefixes[lane] = row_q[lane] > JoinedBytes ? '1 : prefix_t'(row_q[lane]);
  end

  length_buffer #(.Width($bits(size_t)), .Lanes(Lanes), .Strings(Strings)) u_lengths (
      .*, .push_i(pushes_q[0]), .lengths_i(row_q), .valid_o(has_length), .length_o(length),
      .pop_i(pop_length_i && !makes_offsets_i)
  );

  length_buffer #(.Width($bits(prefix_t)), .Lanes(Lanes), .Strings(Strings)) u_prefixes (
      .*, .push_i(pushes_q[1]), .lengths_i(prefixes), .valid_o(has_prefix), .length_o(prefix),
      .pop_i(pop_length_i && has_prefixes_i)
  );

  countdown #(.Lanes(Lanes)) u_held (
      .clk_i, .load_i(state_q == Lengths), .value_i(count_i), .take_i(pop_length_i ? strings_o : '0), .level_o(held)
  );

  assign length_o = makes_offsets_i ? total_q[31:0] : length;
  assign front_o = makes_offsets_i || has_codes_q ? strides_q[strings_o] : at_most(length, bytes_t'(WordBytes));
  assign prefix_o = has_prefixes_i ? prefix : '0;
  assign has_length_o = state_q == Characters
      && (makes_offsets_i ? is_satisfied_i : held != 0 && has_length && (has_prefix || !has_prefixes_i))
      && (!has_codes_q || wanted_i != 0);
  assign is_finished_o = !makes_offsets_i || state_q == Finished;

  always_ff @(posedge clk_i) begin
    for (int lane = 0; lane < Lanes; lane++) row_q[lane] <= !makes_offsets_i || lane < given_o ? lengths_i[lane] : '0;
    pushes_q <= pop_o != 0 && !makes_offsets_i && code_o == NotRun ? 2'b01 << (state_q == Prefixes) : '0;
    for (int half = 0; half < 2; half++) begin
      halves_q[half] <= 33'(row_q[half]) + (Lanes > 2 ? 33'(row_q[(half+2)%Lanes]) : '0);
    end
    sum_q <= 34'(halves_q[0]) + 34'(halves_q[1]);
    total_q <= 34'(total_q[31:0]) + sum_q;
    is_too_long_q <= makes_offsets_i && total_q[33:32] != 0;
    begin
      automatic logic [4:0] ones = ones_q, zeros = zeros_q;
      for (int lane = 0; lane < Lanes; lane++) begin
        automatic logic [4:0] bits = {row_q[lane][31:4] != 0, row_q[lane][3:0]};
        if (is_pushed_q[lane]) {ones, zeros} = {ones | bits, zeros | ~bits};
      end
      {ones_q, zeros_q, is_pushed_q} <= {ones, zeros, ~({Lanes{1'b1}} << pop_o)};
    end
    for (int lanes = 0; lanes <= Lanes; lanes++) strides_q[lanes] <= 7'(lanes) * 7'(ones_q[3:0]);
    if (makes_offsets_i) strides_q[1] <= at_most(total_q[31:0], bytes_t'(WordBytes));

    unique case (state_q)
      Prefixes: if (has_all) {state_q, prefix_count_q} <= {Restart, count_i};
      Restart: state_q <= Lengths;
      Lengths: if (has_all) state_q <= Sum;
      Sum: begin
        {summing_q, has_codes_q} <= {summing_q + 2'd1, is_uniform};
        if (&summing_q && !(is_uniform && is_text_busy_i)) state_q <= Characters;
      end
      Characters: if (makes_offsets_i && pop_length_i) state_q <= Finished;
      Finished: ;
    endcase

    if (state_q == Characters && wanted_i != 0 && (held == 0 || makes_offsets_i)) code_o <= TooFewValues;
    if (is_too_long_q) code_o <= Truncated;
    if (is_counted_i && !makes_offsets_i && count_i > Strings) code_o <= PageTooLarge;
    if (is_counted_i && count_i > page_rows_i) code_o <= BadDeltaHeader;
    if (state_q == Characters && has_prefixes_i && count_i != prefix_count_q) code_o <= BadDeltaHeader;
    if (rst_i) begin
      {state_q, code_o} <= {has_prefixes_i ? Prefixes : Lengths, NotRun};
      {row_q, pushes_q, summing_q, halves_q, sum_q, total_q, is_too_long_q} <= '0;
      {ones_q, zeros_q, is_pushed_q, has_codes_q} <= '0;
    end
  end
endmodule
