// Reads a page header in Thrift's compact protocol, a byte a cycle, from the end of its reset.
//
// It leaves to the host a header with a container or with fields out of order. No writer makes one.
module header_reader
  import accel_pkg::*;
  import reader_pkg::*;
(
    input logic clk_i,
    input logic rst_i,

    input logic       valid_i,
    input logic [7:0] byte_i,

    // `Done` after the header's last byte.
    output code_e   code_o,
    output header_t header_o
);
  localparam logic [3:0] Stop = 0, True = 1, False = 2, I8 = 3, I16 = 4, I32 = 5, I64 = 6;
  localparam logic [3:0] Double = 7, Binary = 8, Struct = 12;

  typedef enum logic [1:0] {
    Field, Number, Length, Skip
  } state_e;

  typedef enum logic [2:0] {
    Kind, Size, Count, Encoding, LevelEncoding, DefinitionBytes, RepetitionBytes, Ignored
  } role_e;

  state_e state_q;
  logic [2:0] depth_q;
  // The ids of the last fields at the two outer depths. They stop at their top.
  logic [4:0] outer_id_q, inner_id_q;
  logic [6:0] seen_q, needed;
  role_e role, role_q;
  logic has_number_q;

  function automatic logic [4:0] next_id(logic [4:0] id, logic [3:0] step);
    return id[4] ? id : id + 5'(step);
  endfunction

  function automatic encoding_e encoding_of(logic [30:0] code);
    case (code)
      0: return Plain;
      2, 8: return Indexed;
      3: return Rle;
      5: return Delta;
      6: return DeltaLength;
      7: return DeltaText;
      9: return OtherEncoding;
      default: return NoEncoding;
    endcase
  endfunction

  always_comb begin
    automatic logic is_v1 = header_o.kind == DataV1, is_v2 = header_o.kind == DataV2;
    needed = {is_v2, is_v2, is_v1, 4'b1111};
    role = Ignored;
    if (depth_q == 0 && outer_id_q == 1) role = Kind;
    if (depth_q == 0 && outer_id_q == 2) role = Size;
    if (depth_q == 1 && outer_id_q == (is_v1 ? 5 : is_v2 ? 8 : 7)) begin
      if (inner_id_q == 1) role = Count;
      if (inner_id_q == (is_v2 ? 4 : 2)) role = Encoding;
      if (inner_id_q == 3 && is_v1) role = LevelEncoding;
      if (inner_id_q == 5 && is_v2) role = DefinitionBytes;
      if (inner_id_q == 6 && is_v2) role = RepetitionBytes;
    end
  end

  // The varint so far, or the bytes left to skip.
  size_t number_q;
  logic [3:0] number_bytes_q;
  logic is_large_q, is_large, ends_number;
  logic [69:0] number;
  size_t size;

  assign number = 70'(number_q) | 70'(byte_i[6:0]) << 7 * number_bytes_q;
  assign is_large = is_large_q || number[69:32] != 0;
  assign ends_number = valid_i && state_q == Number && !byte_i[7];
  assign size = size_t'(number_q[31:1]);

  task automatic keep_number();
    // A negative number is odd. Writers leave anything as the encoding of levels that are not there.
    automatic logic is_size = !is_large_q && !number_q[0];
    if (!is_size && !(role_q inside {LevelEncoding, Ignored})) code_o <= BadPageHeader;
    unique case (role_q)
      Kind: begin
        header_o.kind <= size == 0 ? DataV1 : size == 2 ? DictionaryPage : DataV2;
        if (!(size inside {0, 2, 3})) code_o <= BadPageHeader;
      end
      Size: header_o.size <= size;
      Count: header_o.count <= size;
      Encoding: header_o.encoding <= encoding_of(size[30:0]);
      LevelEncoding: header_o.has_rle_levels <= is_size && encoding_of(size[30:0]) == Rle;
      DefinitionBytes: header_o.definition_bytes <= size;
      RepetitionBytes: header_o.repetition_bytes <= size;
      Ignored: ;
    endcase
  endtask

  task automatic start_field(logic [3:0] step, logic [3:0] kind);
    if (depth_q == 0) {outer_id_q, inner_id_q} <= {next_id(outer_id_q, step), 5'd0};
    if (depth_q == 1) inner_id_q <= next_id(inner_id_q, step);
    {number_q, number_bytes_q, is_large_q} <= '0;
    case (kind)
      Stop: begin
        depth_q <= depth_q - 1;
        if (depth_q == 0) code_o <= (needed & ~seen_q) == 0 ? Done : BadPageHeader;
      end
      True, False: ;
      I8: {state_q, number_q} <= {Skip, 32'd1};
      I16, I32, I64: state_q <= Number;
      Double: {state_q, number_q} <= {Skip, 32'd8};
      Binary: state_q <= Length;
      Struct: depth_q <= depth_q + 1;
      default: code_o <= Unsupported;
    endcase
    if (kind != Stop && (step == 0 || &depth_q)) code_o <= Unsupported;
  endtask

  always_ff @(posedge clk_i) begin
    if (valid_i) begin
      unique case (state_q)
        Field: start_field(byte_i[7:4], byte_i[3:0]);
        Number, Length: begin
          {number_q, number_bytes_q, is_large_q} <= {number[31:0], number_bytes_q + 4'd1, is_large};
          if (!byte_i[7]) state_q <= state_q == Length && (number_q != 0 || byte_i != 0) ? Skip : Field;
          if (ends_number) seen_q <= seen_q | 7'(1 << role);
          if (byte_i[7] && number_bytes_q == 9) code_o <= BadPageHeader;
        end
        Skip: begin
          {state_q, number_q} <= {number_q == 1 ? Field : Skip, number_q - 32'd1};
          if (is_large_q) code_o <= BadPageHeader;
        end
      endcase
    end
    {has_number_q, role_q} <= {ends_number, role};
    if (has_number_q) keep_number();
    if (rst_i) begin
      {state_q, code_o} <= {Field, NotRun};
      {depth_q, outer_id_q, seen_q, has_number_q} <= '0;
    end
  end
endmodule
