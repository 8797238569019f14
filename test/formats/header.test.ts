import { expect, test } from "vitest";
import { findHeader } from "../../src/formats/header.js";

const rowsOf = (text: string) => text.split("/").map((line) => line.split(",").map((cell) => cell || null));

test.each([
  ["a,b/x,y/Order ID,QTY/1,2", ["order_id", "qty"], 2],
  ["Stock/id,name,other/1,a,b", ["id", "name", "qty"], 1],
  ["Columns: id,name,qty/id,name,qty/1,a,2", ["id", "name", "qty"], 1],
  ["a,b/1,2", ["id", "name"], 0],
])("in %j the columns %j are named by row %i", (text, expected, index) => {
  expect(findHeader(rowsOf(text), expected)).toBe(index);
});

test.each([
  ["Stock/id,name/1,nut", 1],
  ["Customer list/Name,City/Ann,Rome", 1],
  [",,/,Stock,/,,/,Name,City/,Ann,Rome", 3],
  ["Report:,Stock/Date:,2024-01-31//id,name/1,nut", 3],
  ["Sales/Region,2023,2024/North,5,6", 1],
  ["# one, two/#/id,name/1,nut", 2],
  ["# made by hand/name/Ann", 1],
  ["Stock list//qty/5", 2],
])("in %j the titles end at row %i", (text, index) => {
  expect(findHeader(rowsOf(text), [])).toBe(index);
});

test.each([
  ",name/0,nut/1,pin",
  "name,/nut,steel/pin,brass",
  "full name/Smith, John/Doe, Jane",
  "a,b/x,y,z/u,v,w",
  "id,name/1,nut,5/2,pin,6",
  "#,name/1,nut",
  "# id,name/a,nut/b,pin",
  "name//Ann/Bob",
  "name,qty//nut,many/pin,5/bolt,6",
  "item name, item count/nut, many/pin, 5/bolt, 6",
  "amount/1,5/2,5",
])("in %j the first row is the header", (text) => {
  expect(findHeader(rowsOf(text), [])).toBe(0);
});
