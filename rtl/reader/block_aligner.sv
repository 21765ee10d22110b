// Reads the headers of delta-coded data from the end of its reset, and says which bits are steps.
module block_aligner
  import accel_pkg::*;
#(
    parameter  int Lanes = 4,
    localparam int VarintBytes = 10
) (
    input logic clk_i,
    input logic rst_i,

    // Whether something follows the data, so that the last miniblock's padding must go too.
    input logic is_followed_i,

    input  logic                              valid_i,
    // A varint, and the four widths after it.
    input  logic  [8*(VarintBytes+4)-1:0] data_i,
    output bits_t                             take_o,

    // A bit for each step at the front of the window. The first value comes as a step of no bits.
    output logic [Lanes-1:0] steps_o,
    output logic [      7:0] width_o,
    output logic [     63:0] minimum_o,

    // The header's count of values is here for one cycle.
    output logic  counts_o,
    output size_t count_o,
    output logic  is_through_o,
    output code_e code_o
);
  localparam int MaxMiniblocks = 256, MaxWidth = 64, LaneBits = $clog2(Lanes);
  // A miniblock's groups of eight steps.
  typedef logic [23:0] groups_t;

  typedef enum logic [3:0] {
    Number, Check, Divide, GiveFirst, Minimum, Widths, Steps, Padding, Through
  } state_e;

  typedef enum logic [1:0] {
    BlockLength, Miniblocks, Count, First
  } field_e;

  state_e state_q;
  field_e field_q;
  logic [63:0] number_q;
  // The groups of a block, which the divider turns into those of a miniblock, a bit a cycle.
  groups_t groups_q;
  logic [8:0] miniblocks_q, miniblock_q, remainder_q;
  logic [4:0] divided_q;
  (* ram_style = "distributed" *) logic [31:0] widths[MaxMiniblocks/4];
  logic [3:0][7:0] four_widths;
  // The steps that the miniblock has left, and the widths that the next cycle of a header takes.
  logic [26:0] unread_q;
  logic [2:0] width_bytes_q;
  logic is_empty_q;

  logic [VarintBytes-1:0] ends;
  logic [63:0] number;
  logic [31:0] after_number;
  bits_t varint_take;
  logic [7:0] width;
  lanes_t level;
  logic is_whole, reads_varint;
  logic [9:0] trial;

  always_comb begin
    automatic logic goes_on = 1'b1;
    {number, after_number} = '0;
    for (int at = 0; at < VarintBytes; at++) begin
      ends[at] = goes_on && !data_i[8*at+7];
      if (goes_on) number |= 64'(data_i[8*at+:7]) << 7 * at;
      if (ends[at]) after_number |= data_i[8*(at+1)+:32];
      goes_on &= data_i[8*at+7];
    end
  end

  function automatic logic [3:0] with_widths(logic [3:0] varint_bytes);
    return varint_bytes + 4'(width_bytes_q);
  endfunction

  // The take feeds the window's loop, so it is chosen by a tree: three bytes at a time, then among those.
  always_comb begin
    automatic logic [3:0] bytes = data_i[8*VarintBytes-1] ? '0 : with_widths(4'(VarintBytes));
    for (int at = VarintBytes - 4; at >= 0; at -= 3) begin
      automatic logic [2:0] go_on = {data_i[8*at+23], data_i[8*at+15], data_i[8*at+7]};
      if (!(&go_on)) bytes = !go_on[0] ? with_widths(4'(at + 1)) : !go_on[1] ? with_widths(4'(at + 2)) : with_widths(4'(at + 3));
    end
    varint_take = in_bits(bytes_t'(bytes));
  end

  assign reads_varint = state_q == Number || (state_q == Minimum && level != 0);
  assign four_widths = widths[miniblock_q[7:2]];
  assign width = four_widths[miniblock_q[1:0]];
  // The last few steps go singly, so that no take is a product.
  assign is_whole = state_q == Steps ? level == lanes_t'(Lanes) : unread_q[LaneBits-1:0] == 0;
  assign trial = {remainder_q, groups_q[$bits(groups_t)-1]};

  always_comb begin
    case (state_q)
      Number, Minimum: take_o = reads_varint ? varint_take : '0;
      Widths: take_o = in_bits(7'(width_bytes_q));
      Steps, Padding: take_o = is_whole ? bits_t'(width[6:0]) << LaneBits : bits_t'(width[6:0]);
      default: take_o = '0;
    endcase
    if (!valid_i || (state_q == Steps && level == 0)) take_o = '0;
    steps_o = Lanes'(valid_i && (state_q == GiveFirst || (state_q == Steps && level != 0)));
    if (valid_i && state_q == Steps && is_whole) steps_o = '1;
  end

  assign width_o = state_q == Steps ? width : '0;
  assign minimum_o = (number_q >> 1) ^ {64{number_q[0]}};
  assign {counts_o, count_o} = {state_q == Check && field_q == Count, number_q[31:0]};
  assign is_through_o = state_q == Through;

  countdown #(.Lanes(Lanes)) u_values (
      .clk_i, .load_i(counts_o), .value_i(count_o), .level_o(level),
      .take_i(&steps_o ? lanes_t'(Lanes) : lanes_t'(steps_o[0]))
  );

  function automatic logic [2:0] widths_after(logic [8:0] miniblock);
    return 3'(at_most(size_t'(9'(miniblocks_q - miniblock)), 4));
  endfunction

  task automatic check_number();
    {state_q, field_q} <= {Number, field_e'(field_q + 1'b1)};
    unique case (field_q)
      BlockLength: begin
        groups_q <= groups_t'(number_q >> 3);
        if (number_q[63:27] != 0) code_o <= Unsupported;
        if (number_q == 0 || number_q[2:0] != 0) code_o <= BadDeltaHeader;
      end
      Miniblocks: begin
        miniblocks_q <= 9'(number_q);
        if (number_q > 64'(MaxMiniblocks)) code_o <= Unsupported;
        if (number_q == 0) code_o <= BadDeltaHeader;
      end
      Count: if (number_q[63:32] != 0) code_o <= BadDeltaHeader;
      First: state_q <= level == 0 ? Through : Divide;
    endcase
  endtask

  always_ff @(posedge clk_i)
    if (state_q inside {Minimum, Widths}) widths[miniblock_q[7:2]] <= state_q == Minimum ? after_number : data_i[31:0];

  task automatic keep_widths();
    automatic logic is_last = miniblock_q + 9'(width_bytes_q) == miniblocks_q;
    {state_q, miniblock_q} <= is_last ? {Steps, 9'd0} : {Widths, miniblock_q + 9'd4};
    width_bytes_q <= is_last ? widths_after(0) : widths_after(miniblock_q + 9'd4);
    unread_q <= {groups_q, 3'b0};
  endtask

  task automatic pass_steps();
    automatic logic ends_miniblock = unread_q == (is_whole ? 27'(Lanes) : 27'd1);
    automatic logic ends_block = ends_miniblock && miniblock_q + 9'd1 == miniblocks_q;
    automatic logic ends_steps = state_q == Steps && level == 0;
    is_empty_q <= ends_miniblock;
    if (!ends_steps) begin
      unread_q <= ends_miniblock ? {groups_q, 3'b0} : unread_q - (is_whole ? 27'(Lanes) : 27'd1);
      if (ends_miniblock) miniblock_q <= ends_block ? '0 : miniblock_q + 9'd1;
      if (int'(width) > MaxWidth) code_o <= BadDeltaHeader;
    end
    if (ends_steps) state_q <= is_followed_i && !is_empty_q && width != 0 ? Padding : Through;
    else if (state_q == Padding && ends_miniblock) state_q <= Through;
    else if (ends_block) state_q <= Minimum;
  endtask

  always_ff @(posedge clk_i) begin
    if (reads_varint && valid_i) begin
      number_q <= number;
      if (ends == '0) code_o <= BadDeltaHeader;
    end
    case (state_q)
      Number: if (valid_i) state_q <= Check;
      Check: check_number();
      Divide: begin
        automatic logic goes = trial >= 10'(miniblocks_q);
        remainder_q <= 9'(goes ? trial - 10'(miniblocks_q) : trial);
        {groups_q, divided_q} <= {groups_t'({groups_q, goes}), divided_q + 5'd1};
        if (int'(divided_q) == $bits(groups_t) - 1) state_q <= GiveFirst;
      end
      GiveFirst:
      if (valid_i) begin
        {state_q, width_bytes_q} <= {Minimum, widths_after(0)};
        if (remainder_q != 0) code_o <= BadDeltaHeader;
      end
      Minimum, Widths: if (level == 0) state_q <= Through; else if (valid_i) keep_widths();
      Steps, Padding: if (valid_i) pass_steps();
      default: ;
    endcase
    if (rst_i) begin
      {state_q, field_q, code_o} <= {Number, BlockLength, NotRun};
      {miniblock_q, remainder_q, divided_q, width_bytes_q} <= '0;
    end
  end
endmodule
