// Finds whether a key is in one of some ascending ranges: a binary search with a stage for each
// halving, so that a set costs no more cycles than one range does.
module range_search
  import filter_pkg::*;
#(
    parameter  int Ranges = 32,
    localparam int Stages = $clog2(Ranges)
) (
    input logic clk_i,

    // Stores the range that follows the `count_i` that it has.
    input logic            store_i,
    input key_t            low_i,
    input key_t            high_i,
    input logic [Stages:0] count_i,

    // The answer for a key comes `Stages` + 1 cycles after it.
    input  key_t key_i,
    output logic is_within_o
);
  typedef logic [Stages-1:0] place_t;

  (* ram_style = "distributed" *) key_t lows[Ranges], highs[Ranges];
  key_t [Stages:0] keys;
  // How many ranges are known to end below the key.
  place_t [Stages:0] places;

  always_ff @(posedge clk_i) begin
    if (store_i) lows[place_t'(count_i)] <= low_i;
    if (store_i) highs[place_t'(count_i)] <= high_i;
  end

  assign {keys[0], places[0]} = {key_i, place_t'(0)};

  for (genvar stage = 0; stage < Stages; stage++) begin : g_stage
    localparam place_t Half = place_t'(Ranges >> (stage + 1));

    place_t tried, place_q;
    key_t key_q;
    // Each stage has a memory of its own.
    (* ram_style = "distributed" *) key_t ends[Ranges];

    assign tried = places[stage] | (Half - 1);

    always_ff @(posedge clk_i) if (store_i) ends[place_t'(count_i)] <= high_i;

    always_ff @(posedge clk_i) begin
      automatic logic is_below = {1'b0, tried} < count_i && ends[tried] < key_t'(keys[stage]);
      {key_q, place_q} <= {keys[stage], is_below ? places[stage] | Half : places[stage]};
    end

    assign {keys[stage+1], places[stage+1]} = {key_q, place_q};
  end

  always_ff @(posedge clk_i) begin
    is_within_o <= {1'b0, places[Stages]} < count_i
        && lows[places[Stages]] <= key_t'(keys[Stages]) && key_t'(keys[Stages]) <= highs[places[Stages]];
  end
endmodule
