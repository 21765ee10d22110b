// The types that all engines share. `docs/card/interface.md` specifies the numbers.
package accel_pkg;

  localparam int WordBytes = 64;

  typedef logic [8*WordBytes-1:0] word_t;
  typedef logic [63:0] addr_t;
  typedef logic [57:0] word_addr_t;
  typedef logic [31:0] size_t;
  // From none to all of the bytes of a word, and of the lanes of a stage.
  typedef logic [6:0] bytes_t;
  typedef logic [2:0] lanes_t;
  // The widest value of a column.
  typedef logic [127:0] value_t;

  typedef struct packed {
    addr_t address;
    size_t bytes;
  } region_t;

  typedef enum logic [6:0] {
    NotRun             = 0,
    Done               = 1,
    BadDescriptor      = 16,
    WrongVersion       = 17,
    BadAddress         = 18,
    OutputFull         = 19,
    NoEngine           = 20,
    Aborted            = 22,
    Truncated          = 32,
    BadPageHeader      = 33,
    BadEncoding        = 34,
    BadLevel           = 35,
    BadRun             = 36,
    BadIndex           = 37,
    NoDictionary       = 38,
    BadDeltaHeader     = 39,
    TooFewValues       = 40,
    SnappyLength       = 41,
    SnappyOffset       = 42,
    BadChecksum        = 43,
    BadUtf8            = 44,
    PageTooLarge       = 64,
    DictionaryTooLarge = 65,
    Unsupported        = 66,
    SnappyBlock        = 67
  } code_e;

  // A burst has `last` + 1 words, and never crosses 4 KiB.
  typedef struct packed {
    word_addr_t first;
    logic [5:0] last;
  } burst_t;

  // A reader asks only for what it has room for, so it takes each word as it comes.
  typedef struct packed {
    logic   valid;
    burst_t burst;
  } read_req_t;

  typedef struct packed {
    logic ready;
    logic has_word;
  } read_rsp_t;

  typedef struct packed {
    logic [WordBytes-1:0] strobe;
    word_t data;
  } beat_t;

  // A writer offers a burst only once it has all of its beats.
  typedef struct packed {
    logic   valid;
    burst_t burst;
    beat_t  beat;
  } write_req_t;

  typedef struct packed {
    logic ready;
    logic ends_burst;
  } write_rsp_t;

  // The next word of the descriptor.
  typedef struct packed {
    logic valid;
    logic [63:0] word;
  } field_t;

  typedef struct packed {
    logic ready;
    // Whether the word must fit a `size_t`.
    logic is_size;
  } field_req_t;

  // An engine runs from the end of its reset until it has a code. Its answer is `first`, as that
  // stands then, and the items that it gave on the way.
  typedef struct packed {
    code_e code;
    size_t first;
    logic has_item;
    logic [63:0] item;
  } result_t;

  // The bytes that a window shows, and all that it has yet to give.
  typedef struct packed {
    bytes_t level;
    size_t  left;
  } supply_t;

  // Waiting for bytes that will never come is an error, so damage stalls no stage.
  function automatic logic is_cut_short(supply_t supply, bytes_t needed);
    return needed > supply.level && size_t'(supply.level) == supply.left;
  endfunction

  function automatic code_e code_if(logic holds, code_e code);
    return holds ? code : NotRun;
  endfunction

  function automatic code_e either(code_e first, code_e second);
    return first != NotRun ? first : second;
  endfunction

  function automatic bytes_t bytes_within(size_t size, bytes_t most);
    return size < size_t'(most) ? bytes_t'(size) : most;
  endfunction

  function automatic lanes_t lanes_within(size_t size, lanes_t most);
    return size < size_t'(most) ? lanes_t'(size) : most;
  endfunction

  localparam bytes_t MaxVarintBytes = 10;

  typedef struct packed {
    // One more than the most if it does not end.
    bytes_t bytes;
    logic [63:0] value;
  } varint_t;

  function automatic varint_t read_varint(logic [8*MaxVarintBytes-1:0] data);
    varint_t varint = '{bytes: MaxVarintBytes + 1, value: '0};
    for (int at = 0; at < MaxVarintBytes; at++) begin
      if (varint.bytes > MaxVarintBytes) begin
        varint.value |= 64'(data[8*at+:7]) << (7 * at);
        if (!data[8*at+7]) varint.bytes = bytes_t'(at + 1);
      end
    end
    return varint;
  endfunction

endpackage
