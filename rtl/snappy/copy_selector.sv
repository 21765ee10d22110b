// Runs one copy a cycle on a bank. The bytes that it finds valid are queued to be written, and it is
// recycled for the others. New copies go first: the recycled ones may all be waiting for one of them.
module copy_selector
  import snappy_pkg::*;
#(
    parameter int Bank = 0,
    parameter int Parsers = 6,
    parameter int QueueDepth = 8,
    parameter int RecycleThreshold = 8
) (
    input logic clk_i,
    input logic rst_i,

    input  logic   [Parsers-1:0] has_copy_i,
    input  share_t [Parsers-1:0] copies_i,
    output logic   [Parsers-1:0] pop_copy_o,
    // No slice may be handed out while this is set.
    output logic                 is_crowded_o,

    output row_t  read_row_o,
    input  held_t held_i,

    // A write is in the queue that the low bit of its bank names, and comes with the high ones.
    output logic   [ResultQueues-1:0]      has_result_o,
    output write_t [ResultQueues-1:0]      results_o,
    output logic   [ResultQueues-1:0][2:0] result_banks_o,
    input  logic   [ResultQueues-1:0]      pop_result_i
);
  // The selection and the read.
  localparam int Stages = 2;
  // All that can come past the threshold: each parser's queue, and ten copies of seven pieces.
  localparam int RecycleDepth = 2 ** $clog2(RecycleThreshold + 2 * Stages + Parsers * (QueueDepth + 10 * 7));

  copy_t [Stages-1:0] copies_q;
  logic [Stages-1:0] is_reading_q;
  copy_t recycled, fresh, copy;
  share_t share;
  logic has_recycled, is_free, takes_new, takes_recycled, recycles, unused_ready;
  logic [$clog2(RecycleDepth)-1:0] waiting_q;
  logic has_taken_recycled_q;
  logic [$clog2(Parsers)-1:0] parser;
  logic [ResultQueues-1:0] can_write;

  round_robin #(.Count(Parsers)) u_turns (
      .*, .requests_i(has_copy_i), .advance_i(takes_new), .granted_o(parser)
  );

  assign is_free = &can_write;
  assign takes_new = is_free && has_copy_i != '0;
  assign takes_recycled = is_free && has_copy_i == '0 && has_recycled;
  assign pop_copy_o = Parsers'(takes_new) << parser;
  assign share = copies_i[parser];
  assign fresh = '{
          row: share.span.row + row_t'(share.is_in_next_row),
          bytes: (share.is_first ? 8'hff << share.span.first_byte : 8'hff)
              & (share.is_last ? 8'hff >> ~share.span.last_byte : 8'hff),
          offset: share.span.offset
      };
  assign read_row_o = copies_q[0].row;

  // The line that the read line's first byte goes to, and the byte there.
  logic [12:0] line_q, next_line_q;
  logic [1:0][7:0] found;
  logic [7:0] missed;

  assign copy = copies_q[Stages-1];
  assign found = 16'(8'(copy.bytes & held_i.valid)) << copy.offset[2:0];
  assign missed = copy.bytes & ~held_i.valid;
  assign recycles = is_reading_q[Stages-1] && missed != 0;

  for (genvar queue = 0; queue < ResultQueues; queue++) begin : g_result
    logic nth;
    logic [12:1] line;

    assign nth = 1'(queue) ^ line_q[0];
    // An odd line shares its high bits with the even one before it.
    assign line = queue == 0 ? next_line_q[12:1] : line_q[12:1];

    fifo #(.Width($bits(write_t) + 3), .Depth(2 * QueueDepth), .Slack(Stages)) u_queue (
        .*, .ready_o(can_write[queue]), .push_i(is_reading_q[Stages-1] && found[nth] != 0),
        .data_i({line[3:1], line[12:4], found[nth], turned(held_i.data, copy.offset[2:0])}),
        .valid_o(has_result_o[queue]), .data_o({result_banks_o[queue], results_o[queue]}),
        .pop_i(pop_result_i[queue])
    );
  end

  fifo #(.Width($bits(copy_t)), .Depth(RecycleDepth), .Bypassed(1'b1)) u_recycled (
      .*, .ready_o(unused_ready), .push_i(recycles), .data_i({copy.row, missed, copy.offset}),
      .valid_o(has_recycled), .data_o(recycled), .pop_i(takes_recycled)
  );

  logic has_recycled_q, unused_bit;

  assign is_crowded_o = int'(waiting_q) > RecycleThreshold;
  assign unused_bit = next_line_q[0];

  always_ff @(posedge clk_i) begin
    copies_q <= {copies_q[Stages-2:0], has_copy_i != '0 ? fresh : recycled};
    is_reading_q <= {is_reading_q[Stages-2:0], takes_new || takes_recycled};
    line_q <= {copies_q[0].row, 4'(Bank)} + copies_q[0].offset[15:3];
    next_line_q <= {copies_q[0].row, 4'(Bank)} + copies_q[0].offset[15:3] + 13'd1;
    {has_recycled_q, has_taken_recycled_q} <= {recycles, takes_recycled};
    if (has_recycled_q != has_taken_recycled_q) waiting_q <= waiting_q + (has_recycled_q ? 1 : '1);
    if (rst_i) {is_reading_q, waiting_q, has_recycled_q, has_taken_recycled_q} <= '0;
  end
endmodule
