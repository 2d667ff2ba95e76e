-- With no table of nodes, the ends of the edges are the nodes, and all have the one label.
SELECT n.node, l.label FROM labels l CROSS JOIN (SELECT src AS node FROM edges UNION SELECT dst FROM edges) n
