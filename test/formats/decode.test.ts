import iconv from "iconv-lite";
import { Readable } from "node:stream";
import { expect, test } from "vitest";
import { decodeText } from "../../src/formats/text/decode.js";

async function decode(bytes: Buffer, encoding?: string, chunkBytes = 1001) {
  const starts = Array.from({ length: Math.ceil(bytes.length / chunkBytes) }, (_, index) => index * chunkBytes);
  const file = { name: "a.csv", read: () => Readable.from(starts.map((at) => bytes.subarray(at, at + chunkBytes))) };
  const warnings = [];
  let text = "";
  for await (const part of decodeText(file, encoding, (message) => warnings.push(message))) text += part;
  return { text, warnings };
}

const join = (...parts: (string | number[] | Buffer)[]) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const FILLER = "1,plain\n".repeat(80_000);

test.each(["utf-8", "utf-16le", "utf-16be", "utf-32le", "utf-32be"])(
  "%s is found with or without a mark",
  async (form) => {
    const text = `id,name\n${"1,Käse 東京 😀\n".repeat(400)}`;
    for (const addBOM of [true, false]) {
      expect(await decode(iconv.encode(text, form, { addBOM }))).toEqual({ text, warnings: [] });
    }
  },
);

test("a character cut by the end of a chunk is put together", async () => {
  const text = "😀€é".repeat(100_000);
  expect((await decode(Buffer.from(text))).text === text).toBe(true);
});

test.each([
  "Käse €",
  "café",
  "„Spaß“ – Größe",
  "«\u00a0café\u00a0» l’œuvre",
  "Ærøskøbing, São Paulo, Zoë, España",
  "5 µg/m³, 20 °C, £5, ½",
  "Þórður, Reykjavík",
  "äöü",
  "Giçbötî",
  "ÄÖÜäöüß éèñ",
])("%j in Windows-1252 is read with a warning", async (text) => {
  expect(await decode(iconv.encode(text, "cp1252"))).toEqual({
    text,
    warnings: [expect.stringMatching(/read as windows-1252.*set encoding/)],
  });
});

const PROSE = {
  "windows-1250": "Łódź, Kraków, Gdańsk, Wrocław, Białystok, Częstochowa, Świnoujście, Dąbrowa, Elbląg, Śląsk",
  "windows-1254": "İstanbul, Muğla, Şanlıurfa, Eskişehir, Diyarbakır, Ağrı, Çankırı, Kırşehir",
  "windows-1251": "Москва, Новосибирск, Екатеринбург, Казань, Самара, Ростов, Красноярск, Воронеж",
  "koi8-r": "Москва, Новосибирск, Екатеринбург, Казань, Самара, Ростов, Красноярск, Воронеж",
  "windows-1253": "Αθήνα, Θεσσαλονίκη, Πάτρα, Ηράκλειο, Λάρισα, Βόλος, Ιωάννινα, Τρίκαλα",
  cp850: "Käse, Müller, Größe, Köln, Düsseldorf, Nürnberg, Straße",
  shift_jis: "東京都, 大阪府, 北海道, さいたま市, 名古屋, カメラ, 福岡県",
  gbk: "北京市, 上海市, 广州, 深圳, 重庆, 西安, 郑州, 中心",
  "euc-kr": "서울특별시, 부산, 인천, 대구, 대전, 광주, 수원",
};

test.each(Object.entries(PROSE))("%s is detected from enough words", async (encoding, text) => {
  expect(await decode(iconv.encode(text, encoding))).toEqual({ text, warnings: [expect.stringContaining(encoding)] });
});

test.each(Object.entries(PROSE))("one word of %s is refused, and read once encoding is set", async (encoding, text) => {
  const [word] = text.split(",");
  await expect(decode(iconv.encode(`id,${word}`, encoding))).rejects.toThrow(/code page is unclear.*set encoding/);
  expect(await decode(iconv.encode(word, encoding), encoding)).toEqual({ text: word, warnings: [] });
});

test("a code page is found when its first odd byte comes late", async () => {
  expect((await decode(join(FILLER, "2,K", [0xe4], "se\n"))).text.slice(-7)).toBe("2,Käse\n");
});

test("text that turns out not to be Western is refused", async () => {
  const bytes = join("20 ", [0xb0], "C\n", FILLER, iconv.encode(PROSE["windows-1251"], "cp1251"));
  await expect(decode(bytes)).rejects.toThrow("set encoding");
});

test.each([
  ["after", join("Öl 東京\ncaf", [0xe9], " Käse\n"), "Öl 東京\ncafé Käse\n"],
  ["long after", join("Öl\n", FILLER, "caf", [0xe9], "\n"), "Öl\ncafé\n"],
  ["long before", join("caf", [0xe9], "\n", FILLER, "Öl €\n"), "café\nÖl €\n"],
])("a stray byte %s UTF-8 text spoils none of it", async (_, bytes, expected) => {
  const { text, warnings } = await decode(bytes);
  expect(text.replace(FILLER, "")).toBe(expected);
  expect(warnings.at(-1)).toContain("mixes UTF-8");
});

test("a given encoding is obeyed, with a warning if the text looks like UTF-8", async () => {
  expect(await decode(Buffer.from("é"), "latin-1")).toEqual({
    text: "Ã©",
    warnings: [expect.stringContaining("UTF-8")],
  });
  expect((await decode(iconv.encode("id", "utf-16be", { addBOM: true }), "UTF-16")).text).toBe("id");
  expect((await decode(Buffer.from("\ufeffid"), "utf-8-sig")).text).toBe("id");
});

test.each([
  [
    "bytes that are not the given UTF-8",
    join("id\nK", [0xe4], "se"),
    "utf-8",
    /after "K" are not valid utf-8.*encoding/,
  ],
  ["bytes that are not the given ASCII", join("K", [0xe4]), "ascii", "not valid ascii"],
  ["a mark that contradicts the setting", iconv.encode("id", "utf-16"), "utf-8", "it is UTF-16LE text, but encoding"],
  ["an unknown encoding", join("id"), "klingon", 'encoding "klingon" is not known'],
  ["half a UTF-16 character", iconv.encode("id,name", "utf-16").subarray(0, -1), undefined, "damaged"],
  ["half a UTF-8 character", Buffer.from("Öl €").subarray(0, -1), undefined, "truncated"],
  ["binary data", join(Array.from({ length: 999 }, (_, at) => (at * 37 + 10) % 256)), undefined, "binary"],
  ["zero bytes", Buffer.alloc(100), undefined, "binary"],
])("%s cannot be read", async (_, bytes, encoding, message) => {
  await expect(decode(bytes, encoding)).rejects.toThrow(message);
});

test("a zero byte that pads a value is text", async () => {
  expect((await decode(Buffer.from("id,name\n1,a\0\0\n"))).text).toBe("id,name\n1,a\0\0\n");
});
