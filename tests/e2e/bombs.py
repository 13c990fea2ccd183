"""Small inputs that expand without measure, for the tests and for the benchmark of ingest's memory."""

import gzip
import io
import json
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
from confluent_kafka import Producer
from harness import HEADER


def parquet(table):
    file = io.BytesIO()
    pq.write_table(table, file, compression="zstd", dictionary_pagesize_limit=1 << 30, write_statistics=False, store_schema=False)
    return file.getvalue()


def repeated(text, rows):
    return pa.DictionaryArray.from_arrays(pa.repeat(pa.scalar(0, pa.int32()), rows), [text])


def workbook(rows, strings=""):
    file, main = io.BytesIO(), 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
    relations = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    package = '<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">'
    parts = {
        "_rels/.rels": f'{package}<Relationship Id="r" Type="{relations}/officeDocument" Target="xl/workbook.xml"/></Relationships>',
        "xl/workbook.xml": f'<workbook {main} xmlns:r="{relations}"><sheets><sheet name="s" sheetId="1" r:id="r"/></sheets></workbook>',
        "xl/_rels/workbook.xml.rels": f'{package}<Relationship Id="r" Type="{relations}/worksheet" Target="worksheets/s.xml"/></Relationships>',
        "xl/sharedStrings.xml": f"<sst {main}>{strings}</sst>",
        "xl/worksheets/s.xml": f"<worksheet {main}><sheetData>{rows}</sheetData></worksheet>",
    }
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return file.getvalue()


def null_rows(millions):
    nulls = pa.chunked_array([pa.nulls(1_000_000, pa.int64())] * millions)
    return parquet(pa.table(dict.fromkeys(["time", "plant", "temp_air"], nulls)))


def packed(text):
    return gzip.compress(text.encode(), 6)


def all_bombs():
    """By file name."""
    children = {f"c{number}": 1 for number in range(4000)}
    strings = f"<si><t>time</t></si><si><t>{'x' * 500_000}</t></si>"
    return {
        "long-dictionary-string.parquet": parquet(
            pa.table({"time": repeated("x" * 500_000, 8000), "plant": repeated("roof", 8000), "temp_air": pa.repeat(1.0, 8000)})
        ),
        "many-null-rows.parquet": null_rows(40),
        "long-key-over-many-children.json.gz": packed(
            (json.dumps({"time": 1717200000, "plant": "roof", "k" * 900_000: children}) + "\n") * 9
        ),
        "bad-rows.csv.gz": packed(HEADER + "x\n" * 20_000_000),
        "long-bad-rows.csv.gz": packed(HEADER + ("x" * 200_000 + "\n") * 1000),
        "empty-objects.json.gz": packed("[" + "{}," * 10_000_000 + "{}]"),
        "shared-string.xlsx": workbook('<row><c t="s"><v>0</v></c></row>' + '<row><c t="s"><v>1</v></c></row>' * 20_000, strings),
    }


def produce_packed(address, topic, codec, values, partition=0):
    """Each value becomes a compressed batch of its own."""
    producer = Producer({"bootstrap.servers": address, "compression.type": codec, "message.max.bytes": 1_000_000_000})
    for value in values:
        producer.produce(topic, value, partition=partition)
        assert producer.flush(120) == 0


def padded_points(count):
    """Messages just within the limit, of which one fetch can bring hundreds."""
    return (f"pv,plant=roof temp_air=1 {1717200000 + 60 * at}" + " " * 8_000_000 for at in range(count))
