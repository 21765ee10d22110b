// Reads a region in bursts, and shows its next `Bytes` bytes.
module read_stream
  import accel_pkg::*;
#(
    parameter int Bytes = WordBytes,
    parameter int Align = 1,
    parameter int Depth = 512
) (
    input logic clk_i,
    input logic rst_i,

    // Starts a region, once the one before has been taken whole.
    input logic    open_i,
    input region_t region_i,

    output logic    [8*Bytes-1:0] data_o,
    output supply_t               supply_o,
    input  bytes_t                take_i,

    output read_req_t read_o,
    input  read_rsp_t read_i,
    input  word_t     word_i
);
  // Half of the buffer, so that one burst comes while another is used.
  localparam int BurstWords = Depth / 2 < 64 ? Depth / 2 : 64;

  word_addr_t next_q;
  size_t unasked_q;
  logic [$clog2(Depth):0] awaited_q, used;
  logic [32:0] span;
  bytes_t words;

  byte_window #(.Bytes(Bytes), .Align(Align), .Depth(Depth)) u_window (
      .*, .push_i(read_i.has_word), .used_o(used),
      .offset_i(region_i.address[5:0]), .bytes_i(region_i.bytes)
  );

  assign span = 33'(region_i.bytes) + 33'(region_i.address[5:0]) + 33'd63;
  assign words = bytes_within(unasked_q, bytes_t'(BurstWords) - bytes_t'(next_q % 58'(BurstWords)));
  assign read_o.valid = unasked_q != 0 && int'(used) + int'(awaited_q) + int'(words) <= Depth;
  assign read_o.burst = '{first: next_q, last: 6'(words - 7'd1)};

  always_ff @(posedge clk_i) begin
    automatic bytes_t asked = read_o.valid && read_i.ready ? words : '0;
    next_q <= next_q + word_addr_t'(asked);
    unasked_q <= unasked_q - size_t'(asked);
    awaited_q <= $bits(used)'(int'(awaited_q) + int'(asked) - int'(read_i.has_word));
    if (open_i) begin
      next_q <= region_i.address[63:6];
      unasked_q <= region_i.bytes == 0 ? '0 : size_t'(span >> 6);
    end
    if (rst_i) {unasked_q, awaited_q} <= '0;
  end
endmodule
