// A bitmap or a Bloom filter, in which `Lanes` keys are looked up in every cycle. An UltraRAM has two
// ports, so each pair of lanes has a copy, and no lane ever waits for another.
module key_set
  import accel_pkg::*;
  import filter_pkg::*;
#(
    parameter int Lanes = 4,
    parameter int Bytes = 1 << 20
) (
    input logic clk_i,
    input logic rst_i,

    input logic                   is_bloom_i,
    input logic [           63:0] base_i,
    input logic [$clog2(Bytes):3] words_i,

    // Stores the next words, from the end of its reset.
    input logic             store_i,
    input key_t [Lanes-1:0] data_i,

    // The answer for a key comes `ProbeCycles` after it.
    input  logic [Lanes-1:0][63:0] keys_i,
    output logic [Lanes-1:0]       is_found_o
);
  localparam int RowWords = 2 * Lanes, Rows = Bytes / 8 / RowWords;
  localparam logic [63:0] GoldenRatio = 64'h9e37_79b9_7f4a_7c15;

  typedef logic [$clog2(Rows)-1:0] row_t;
  typedef logic [RowWords-1:0][63:0] words_t;

  typedef struct packed {
    logic is_inside;
    logic [$clog2(RowWords)-1:0] word;
    logic [2:0][5:0] bits;
  } place_t;

  row_t [Lanes-1:0] rows_q;
  words_t [Lanes-1:0] read_q;
  words_t data_q;
  row_t next_row_q;
  logic stores_q;

  always_ff @(posedge clk_i) begin
    {stores_q, data_q} <= {store_i, data_i};
    next_row_q <= rst_i ? '0 : next_row_q + row_t'(store_i);
  end

  for (genvar pair = 0; pair < Lanes / 2; pair++) begin : g_copy
    (* ram_style = "ultra" *) words_t rows[Rows];

    always_ff @(posedge clk_i) begin
      if (stores_q) rows[rows_q[2*pair]] <= data_q;
      else {read_q[2*pair+1], read_q[2*pair]} <= {rows[rows_q[2*pair+1]], rows[rows_q[2*pair]]};
    end
  end

  for (genvar lane = 0; lane < Lanes; lane++) begin : g_lane
    logic [127:0] product, scaled;
    logic [63:0] hash_q, offset_q, word_q;
    logic [$clog2(Bytes)+2:0] offset;
    logic [17:0] bloom_bits;
    logic is_inside, unused_bits;
    place_t place_q, read_place_q;
    logic is_inside_q;
    logic [2:0][5:0] bits_q;

    multiplier u_hash (.clk_i, .left_i(keys_i[lane]), .right_i(GoldenRatio), .product_o(product));
    multiplier u_word (.clk_i, .left_i(64'(words_i)), .right_i(64'(hash_q[63:32])), .product_o(scaled));

    delay #(.Width(18), .Cycles(5)) u_bits (.clk_i, .rst_i(1'b0), .data_i(hash_q[17:0]), .data_o(bloom_bits));
    delay #(.Width($bits(offset) + 1), .Cycles(10)) u_offset (
        .clk_i, .rst_i(1'b0), .data_i({offset_q[63:6] < 58'(words_i), $bits(offset)'(offset_q)}),
        .data_o({is_inside, offset})
    );

    assign unused_bits = ^{hash_q[31:18], scaled[127:$clog2(Bytes)+29], scaled[31:0]};

    always_ff @(posedge clk_i) begin
      {hash_q, offset_q} <= {product[127:64] ^ product[63:0], keys_i[lane] - base_i};
      {place_q.is_inside, rows_q[lane], place_q.word, place_q.bits} <= is_bloom_i
          ? {1'b1, scaled[32+:$clog2(Bytes)-3], bloom_bits} : {is_inside, offset, {2{offset[5:0]}}};
      if (store_i) rows_q[lane] <= next_row_q;
      read_place_q <= place_q;
      {word_q, is_inside_q, bits_q} <= {read_q[lane][read_place_q.word], read_place_q.is_inside, read_place_q.bits};
      is_found_o[lane] <= is_inside_q && word_q[bits_q[0]] && word_q[bits_q[1]] && word_q[bits_q[2]];
    end
  end
endmodule
