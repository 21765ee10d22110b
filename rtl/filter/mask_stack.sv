// The stack of masks, in words of 512 rows. From the end of its reset it does one sweep: it combines
// a step's mask into a level of the stack, or gives a level out.
module mask_stack
  import accel_pkg::*;
  import filter_pkg::*;
#(
    parameter int Lanes = 4,
    parameter int Rows  = 1 << 17,
    parameter int Depth = 8
) (
    input logic clk_i,
    input logic rst_i,

    input size_t                          rows_i,
    input operation_e                     operation_i,
    input logic                           constant_i,
    input combine_e                       combine_i,
    input logic       [$clog2(Depth)-1:0] level_i,
    // The level that `Pop` takes its mask from.
    input logic       [$clog2(Depth)-1:0] popped_i,

    input logic             valid_i,
    input logic [Lanes-1:0] passes_i,

    input  logic   gives_out_i,
    input  logic   ready_i,
    output word_t  data_o,
    output bytes_t count_o,

    output logic  is_finished_o,
    output size_t set_bits_o
);
  localparam int WordRows = $bits(word_t);

  typedef logic [$clog2(Rows/WordRows)-1:0] place_t;

  // A mask that no tester makes takes three cycles a word, since a pop reads two levels.
  typedef enum logic [1:0] {
    Fetch, Fetched, Whole
  } phase_e;

  (* ram_style = "ultra" *) word_t words[Depth*Rows/WordRows];
  word_t gathered_q, combined, combined_q;
  logic [$clog2(WordRows/Lanes)-1:0] beat_q;
  place_t place_q, place_d;
  size_t done_q, left;
  phase_e phase_q;
  logic is_tested, combines, has_combined_q, ends_word;

  assign is_tested = !gives_out_i && !(operation_i inside {Constant, Pop});
  assign left = done_q < rows_i ? rows_i - done_q : '0;
  assign combines = phase_q == Whole && !gives_out_i && !rst_i;
  assign count_o = phase_q == Whole && gives_out_i && ready_i && !rst_i
      ? bytes_within((left + 7) >> 3, bytes_t'(WordBytes)) : '0;
  assign ends_word = combines || count_o != 0;
  assign place_d = rst_i ? '0 : place_q + place_t'(ends_word);
  assign is_finished_o = left == 0 && !has_combined_q;

  always_comb begin
    case (combine_i)
      And: combined = gathered_q & data_o;
      Or: combined = gathered_q | data_o;
      default: combined = gathered_q;
    endcase
    if (left < WordRows) combined &= ~(~word_t'(0) << left[8:0]);
  end

  always_ff @(posedge clk_i) begin
    automatic logic fetches = !is_tested && !gives_out_i && phase_q == Fetch;
    if (combines) words[{level_i, place_q}] <= combined;
    data_o <= words[{fetches ? popped_i : level_i, place_d}];
  end

  always_ff @(posedge clk_i) begin
    automatic size_t rows_left = left - (ends_word ? WordRows : 0);
    if (is_tested) begin
      if (valid_i) {gathered_q[Lanes*beat_q+:Lanes], beat_q} <= {passes_i, beat_q + 1'b1};
      phase_q <= valid_i && (&beat_q || rows_left <= Lanes * (size_t'(beat_q) + 1)) ? Whole : Fetch;
    end else if (gives_out_i) begin
      phase_q <= Whole;
    end else if (left != 0) begin
      if (phase_q == Fetched) gathered_q <= operation_i == Pop ? data_o : {WordRows{constant_i}};
      phase_q <= phase_q == Whole ? Fetch : phase_q == Fetch ? Fetched : Whole;
    end
    if (combines) combined_q <= combined;
    if (has_combined_q) set_bits_o <= set_bits_o + size_t'($countones(combined_q));
    if (ends_word) done_q <= done_q + WordRows;
    {place_q, has_combined_q} <= {place_d, combines};
    if (rst_i) begin
      {beat_q, done_q, set_bits_o} <= '0;
      phase_q <= Fetch;
    end
  end
endmodule
