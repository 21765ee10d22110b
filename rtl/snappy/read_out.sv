// Gives each word of a block as soon as all its bytes have been written. It reads ahead, since a read
// takes three cycles, and goes back to a word that was not yet whole.
module read_out
  import accel_pkg::*;
  import snappy_pkg::*;
(
    input logic clk_i,
    input logic rst_i,

    // The place of the block's last byte, if it has any. It must have been steady for a cycle.
    input  logic [15:0] last_byte_i,
    input  logic        is_empty_i,
    output logic        is_finished_o,

    output row_t              row_o,
    input  held_t [Banks-1:0] held_i,

    input  logic   ready_i,
    output word_t  data_o,
    output bytes_t count_o
);
  logic [9:0] asked_q, given_q;
  logic [2:0] is_asked_q, is_last_q;
  logic [1:0] is_odd_q;
  logic [WordBytes-1:0] valid, unused_bytes_q;
  word_t data;
  logic is_whole_q, gives;

  for (genvar line = 0; line < Banks / 2; line++) begin : g_line
    assign {valid[8*line+:8], data[64*line+:64]} = held_i[{is_odd_q[1], 3'(line)}];
  end

  assign row_o = asked_q[9:1];
  assign gives = is_asked_q[2] && is_whole_q && ready_i && !is_finished_o;
  assign count_o = !gives ? '0 : is_last_q[2] ? 7'(last_byte_i[5:0]) + 7'd1 : bytes_t'(WordBytes);

  always_ff @(posedge clk_i) begin
    automatic logic goes_back = is_asked_q[2] && !gives;
    unused_bytes_q <= {WordBytes{1'b1}} << 1 << last_byte_i[5:0];
    asked_q <= goes_back ? given_q : asked_q + 10'd1;
    is_asked_q <= goes_back ? '0 : {is_asked_q[1:0], 1'b1};
    {is_last_q, is_odd_q} <= {is_last_q[1:0], asked_q == last_byte_i[15:6], is_odd_q[0], asked_q[0]};
    {data_o, is_whole_q} <= {data, &(valid | (is_last_q[1] ? unused_bytes_q : '0))};
    if (gives) {given_q, is_finished_o} <= {given_q + 10'd1, is_last_q[2]};
    if (rst_i) {asked_q, given_q, is_asked_q, is_finished_o} <= {23'd0, is_empty_i};
  end
endmodule
