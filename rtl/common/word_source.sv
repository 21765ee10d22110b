// Reads the words of a region in bursts, and asks only for those that it has room for.
module word_source
  import accel_pkg::*;
#(
    parameter int Depth = 512
) (
    input logic clk_i,
    input logic rst_i,

    // Starts a region, once all words of the one before have been popped.
    input logic    open_i,
    input region_t region_i,

    output logic  valid_o,
    output word_t word_o,
    input  logic  pop_i,

    output read_req_t read_o,
    input  read_rsp_t read_i
);
  // Half of the buffer, so that one burst comes while another is used.
  localparam bytes_t BurstWords = bytes_t'(Depth / 2 < 64 ? Depth / 2 : 64);

  typedef logic [$clog2(Depth):0] count_t;

  typedef enum logic [1:0] {
    Plan, AwaitRoom, Ask
  } state_e;

  state_e state_q;
  word_addr_t next_q;
  size_t unasked_q;
  burst_t burst_q;
  count_t room_q;
  bytes_t words_q, to_border, wanted;
  logic has_popped_q, reserves, unused_ready;

  fifo #(.Width($bits(word_t)), .Depth(Depth)) u_words (
      .*, .ready_o(unused_ready), .push_i(read_i.has_word), .data_i(read_i.word), .data_o(word_o)
  );

  assign to_border = BurstWords - (bytes_t'(next_q) & (BurstWords - 1));
  assign wanted = at_most(unasked_q, BurstWords);
  assign reserves = state_q == AwaitRoom && room_q >= count_t'(words_q);
  assign read_o = '{valid: state_q == Ask, burst: burst_q};

  always_ff @(posedge clk_i) begin
    has_popped_q <= pop_i;
    room_q <= room_q + count_t'(has_popped_q) - (reserves ? count_t'(words_q) : '0);
    case (state_q)
      Plan: begin
        words_q <= wanted < to_border ? wanted : to_border;
        if (unasked_q != 0) state_q <= AwaitRoom;
      end
      AwaitRoom:
      if (reserves) begin
        {state_q, burst_q} <= {Ask, next_q, 6'(words_q - 7'd1)};
        {next_q, unasked_q} <= {next_q + word_addr_t'(words_q), unasked_q - size_t'(words_q)};
      end
      default: if (read_i.ready) state_q <= Plan;
    endcase
    if (open_i) {next_q, unasked_q} <= {region_i.address[63:6], words_of(region_i.address[5:0], region_i.bytes)};
    if (rst_i) {state_q, unasked_q, room_q, has_popped_q} <= {Plan, 32'd0, count_t'(Depth), 1'b0};
  end
endmodule
