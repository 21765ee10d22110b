// Runs one copy a cycle on a bank. The bytes that it finds valid are queued to be written, and it is
// recycled for the others.
module copy_selector
  import snappy_pkg::*;
#(
    parameter int Parsers = 6,
    parameter int QueueDepth = 8,
    parameter int RecycleThreshold = 8
) (
    input logic clk_i,
    input logic rst_i,

    input  logic  [Parsers-1:0] has_copy_i,
    input  copy_t [Parsers-1:0] copies_i,
    output logic  [Parsers-1:0] pop_copy_o,
    // No slice may be handed out while this is set.
    output logic                is_crowded_o,

    output logic  read_o,
    output row_t  read_row_o,
    input  held_t held_i,

    output logic   [ResultQueues-1:0] has_result_o,
    output write_t [ResultQueues-1:0] results_o,
    input  logic   [ResultQueues-1:0] pop_result_i
);
  // All that can come past the threshold: each parser's queue, and nine tokens of seven pieces.
  localparam int RecycleDepth = 2 ** $clog2(RecycleThreshold + 2 + Parsers * (QueueDepth + 9 * 7));

  copy_t reading_q, recycled, selected;
  logic is_reading_q, has_recycled, is_free, takes_new;
  logic [$clog2(RecycleDepth):0] recycled_count;
  logic [Parsers-1:0] eligible;
  logic [$clog2(Parsers)-1:0] parser;

  // Past the threshold recycled copies go first. One that may be older than they are must still get
  // in, for they may all be waiting for it.
  for (genvar index = 0; index < Parsers; index++) begin : g_parser
    assign eligible[index] = has_copy_i[index] && (int'(recycled_count) < RecycleThreshold
        || 17'(copies_i[index].to) < 17'(recycled.to) + 17'd8);
  end

  round_robin #(.Count(Parsers)) u_turns (
      .*, .requests_i(eligible), .advance_i(takes_new), .granted_o(parser)
  );

  assign takes_new = is_free && eligible != '0;
  assign pop_copy_o = Parsers'(takes_new) << parser;
  assign selected = eligible != '0 ? copies_i[parser] : recycled;
  assign read_o = is_free && (eligible != '0 || has_recycled);
  assign read_row_o = selected.row;
  assign is_crowded_o = int'(recycled_count) > RecycleThreshold;

  logic [1:0][7:0] found;
  logic [7:0] missed;
  logic [63:0] rotated;
  logic [ResultQueues-1:0] writes, can_write;

  assign found = 16'(8'(reading_q.bytes & held_i.valid)) << reading_q.to[2:0];
  assign missed = reading_q.bytes & ~held_i.valid;
  assign rotated = 64'({2{held_i.data}} >> {3'(-reading_q.to[2:0]), 3'b0});
  assign is_free = (writes & ~can_write) == '0;

  for (genvar index = 0; index < ResultQueues; index++) begin : g_result
    logic nth;

    assign nth = 1'(index) ^ reading_q.to[3];
    assign writes[index] = is_reading_q && found[nth] != 0;

    queue #(.Width($bits(write_t)), .Depth(QueueDepth)) u_queue (
        .*, .ready_o(can_write[index]), .push_i(is_free && writes[index]),
        .data_i({reading_q.to[15:3] + 13'(nth), found[nth], rotated}),
        .valid_o(has_result_o[index]), .data_o(results_o[index]), .pop_i(pop_result_i[index])
    );
  end

  fifo #(.Width($bits(copy_t)), .Depth(RecycleDepth), .Bypassed(1'b1)) u_recycled (
      .*, .push_i(is_reading_q && is_free && missed != 0),
      .data_i({reading_q.row, missed, reading_q.to}), .used_o(recycled_count),
      .valid_o(has_recycled), .data_o(recycled), .pop_i(read_o && !takes_new)
  );

  always_ff @(posedge clk_i) begin
    if (read_o) reading_q <= selected;
    is_reading_q <= !rst_i && (read_o || !is_free);
  end
endmodule
