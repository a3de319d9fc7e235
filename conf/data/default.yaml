# Hints for what the files leave open; docs/files.md describes them. A refusal names those it needs.
variable: null   # the name of the response
domain: null     # frequency or delay
start: null      # the first point of the axis, in GHz or ns
step: null       # its spacing, in GHz or ns
points: null     # of a record, where records run on; or at which a list of paths is sampled
axis: null       # the number of the array's axis of points, or the name of the axis's column
unit: null       # of the axis in the file: Hz, kHz, MHz, GHz, THz, s, ms, us, ns or ps
scale: null      # of real values: linear, power or db
parameter: null  # the S-parameter, such as S21
pair: null       # how unnamed columns pair up: ri, ma, db or none
angle: null      # deg or rad
decimal: null    # point or comma
columns: null    # names for a table's columns, such as [freq_GHz,re,im]
position: null   # what repeats share: file, folder, record, content, a column's name, or a count
taps: null       # the columns that hold each row's taps, counted from 0, such as '10:'
device: null     # dw1000 or dw3000: the taps are that chip's accumulator
first_path: null # with device, the column of the chip's first-path index; it goes to delay 0
carrier: null    # GHz; also the frequency at which a list of paths has its phases
bandwidth: null  # GHz, of the radio
gain: null       # calibrated if the level is the path gain, controlled if a gain control set it
metadata: null   # a table with a row for each file or record: position, distance, labels
distance: null   # the column or variable that holds each link's length, or coordinates
