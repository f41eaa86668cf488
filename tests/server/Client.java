import java.sql.*;
import java.time.OffsetDateTime;
import java.util.*;

/** Prints what the JDBC driver sees, one labelled line per row. */
public class Client {
    static void show(String label, ResultSet rows, String... columns) throws SQLException {
        while (rows.next()) {
            StringBuilder line = new StringBuilder(label);
            for (String column : columns) line.append("|").append(rows.getObject(column));
            System.out.println(line);
        }
    }

    public static void main(String[] arguments) throws SQLException {
        try (Connection con = DriverManager.getConnection(arguments[0], "sqlad", "")) {
            DatabaseMetaData meta = con.getMetaData();
            show("catalog", meta.getCatalogs(), "TABLE_CAT");
            show("schema", meta.getSchemas(), "TABLE_SCHEM");
            show("table", meta.getTables(null, "public", "%", new String[] {"TABLE", "VIEW"}),
                "TABLE_NAME", "TABLE_TYPE", "REMARKS");
            show("column", meta.getColumns(null, "public", "hosts", "%"),
                "COLUMN_NAME", "TYPE_NAME", "DATA_TYPE", "IS_NULLABLE");
            show("price", meta.getColumns(null, "public", "hosts", "price"), "COLUMN_SIZE", "DECIMAL_DIGITS");
            show("key", meta.getPrimaryKeys(null, "public", "repairs"), "COLUMN_NAME", "KEY_SEQ");
            show("foreign", meta.getImportedKeys(null, "public", "repairs"), "FKCOLUMN_NAME", "PKTABLE_NAME");
            show("index", meta.getIndexInfo(null, "public", "repairs", false, false), "INDEX_NAME", "COLUMN_NAME");
            show("type", meta.getTypeInfo(), "TYPE_NAME");
            show("function", meta.getFunctions(null, "sqlad", "scores"), "FUNCTION_NAME");
            System.out.println("session|" + con.getSchema() + "|" + con.getTransactionIsolation() + "|"
                + meta.getSQLKeywords().isEmpty() + "|" + con.isValid(30));

            // The driver changes to a named statement and binary results after five runs.
            PreparedStatement events = con.prepareStatement("SELECT series, start_time, score FROM sqlad.anomalies("
                + "public.readings, cpu, ts, series := host, method := ?, top := ?) WHERE series = ?");
            PreparedStatement recent = con.prepareStatement("SELECT count(*) AS n FROM readings WHERE ts >= ?");
            PreparedStatement hosts = con.prepareStatement("SELECT * FROM hosts WHERE rack = ANY(?) AND price > ?");
            for (int run = 0; run < 7; run++) {
                events.setString(1, "matrix_profile");
                events.setInt(2, 1);
                events.setString(3, "web-2");
                show("event", events.executeQuery(), "series", "start_time", "score");
                recent.setTimestamp(1, Timestamp.valueOf("2026-01-20 00:00:00"));
                show("recent", recent.executeQuery(), "n");
                hosts.setArray(1, con.createArrayOf("int4", new Integer[] {1, 2}));
                hosts.setBigDecimal(2, new java.math.BigDecimal("1999.49"));
                ResultSet host = hosts.executeQuery();
                host.next();
                System.out.println("host|" + host.getBigDecimal("price") + "|"
                    + Arrays.toString((Object[]) host.getArray("tags").getArray()) + "|" + host.getString("place")
                    + "|" + host.getObject("seen", OffsetDateTime.class) + "|" + host.getMetaData().getColumnTypeName(2));
            }

            con.setAutoCommit(false);
            con.setReadOnly(true);
            Statement paged = con.createStatement();
            paged.setFetchSize(1000);
            ResultSet numbers = paged.executeQuery("SELECT range FROM range(50000)");
            long total = 0;
            while (numbers.next()) {
                total += numbers.getLong(1);
                if (numbers.getLong(1) == 1500) show("between", con.createStatement().executeQuery("SELECT 7 AS n"), "n");
            }
            con.commit();
            System.out.println("paged|" + total);
        }
    }
}
